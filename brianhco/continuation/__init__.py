"""Follow equilibria and periodic orbits of a `System` as parameters change. Everything here is in SI units."""
