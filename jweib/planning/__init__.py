"""From a fit to a decision: forecasts, test plans and replacement."""
