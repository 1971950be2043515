"""Private: distributions, life data, the likelihood and the host boundary."""
