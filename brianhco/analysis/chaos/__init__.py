"""Exponents, maps, symbols and attractors, from arrays."""
