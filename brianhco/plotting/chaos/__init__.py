"""Figures of exponents, maps and symbols."""
