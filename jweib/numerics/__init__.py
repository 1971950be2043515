"""Private: pure mathematics. Knows nothing of devices or of the Weibull law."""
