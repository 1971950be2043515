"""Private: laws, life data, the one likelihood and statuses. Knows nothing of estimators."""
