"""Find the spikes or the bursts in a sampled trace."""
