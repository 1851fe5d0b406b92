"""Expressions as graphs: their grammar, units and derivatives."""
