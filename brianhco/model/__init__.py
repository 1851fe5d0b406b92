"""Model files, cells, synapses and circuits. Nothing here runs a simulation."""
