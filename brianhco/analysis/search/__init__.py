"""Solve for parameters where the measures jump and have holes."""
