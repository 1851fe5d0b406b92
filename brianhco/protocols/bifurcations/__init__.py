"""Continuation, slow manifolds, onto maps, and tuning a cell to a rhythm."""
