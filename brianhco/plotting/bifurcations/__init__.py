"""Figures of branches and manifolds."""
