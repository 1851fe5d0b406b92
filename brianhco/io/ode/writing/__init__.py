"""Writing a cell or a circuit as an .ode file."""
