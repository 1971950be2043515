"""Private: confidence bounds, a file for each method."""
