"""Pure functions on arrays, shared by simulations and recordings. Times are in seconds."""
