"""Check this machine, or prepare a run for another."""
