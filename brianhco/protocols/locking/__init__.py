"""Phase locking: the rhythms of weakly or strongly coupled oscillators."""
