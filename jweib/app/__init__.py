"""Private: files, plots, the report and the command line."""
