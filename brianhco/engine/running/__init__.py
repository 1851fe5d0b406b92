"""Carry an ensemble through its program in batches, on workers or a cluster."""
