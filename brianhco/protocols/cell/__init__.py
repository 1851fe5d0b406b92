"""What a model does when it is run: simulations, sweeps, and answers to a pulse."""
