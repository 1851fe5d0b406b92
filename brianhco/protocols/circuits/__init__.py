"""What coupled cells do together: locking, thresholds, lags, in-phase basins and waves."""
