"""Private: intervals, tests, selection and power, one file a family."""
