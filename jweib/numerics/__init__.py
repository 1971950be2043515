"""Private: mathematics, and loops that work on any mesh. Knows nothing of the Weibull law."""
