"""Chaos and coexistence: exponents, maps, symbols and attractors."""
