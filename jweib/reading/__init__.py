"""Private: from bytes to cells to columns to `LifeData`. Knows nothing of plots."""
