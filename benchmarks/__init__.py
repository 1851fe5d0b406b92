"""Benchmarks. `make bench` runs them; docs/benchmarks.md explains them."""
