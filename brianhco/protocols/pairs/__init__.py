"""Two coupled cells, alike or not: locking ratios and thresholds."""
