"""Find the spikes in a sampled trace."""
