"""Private: a file for each public test or interval. Knows nothing of printing."""
