"""Figures of coupled cells."""
