"""From a system of equations to a compiled program, and ensembles of runs on it."""
