"""Private: how a kernel runs, from precision to the cache. Knows nothing of life data."""
