"""Private: resamples that keep the censoring, and what is read off them."""
