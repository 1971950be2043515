"""Private: one file an estimator."""
