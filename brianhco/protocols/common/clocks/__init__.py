"""Rhythms as clocks: what a cell or a circuit settles into, what marks its cycles, and its state at any phase."""
