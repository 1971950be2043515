"""Private: the commands, their text and JSON, and the report. Knows nothing of solvers."""
