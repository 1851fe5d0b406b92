"""The bursts, cycles and phases of recorded trains, which have gaps, strays and no state."""
