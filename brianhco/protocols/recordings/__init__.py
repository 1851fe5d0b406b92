"""Recordings through the measures of simulations."""
