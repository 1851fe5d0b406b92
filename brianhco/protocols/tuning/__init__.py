"""Solve for the parameters that give a wanted rhythm."""
