"""Spikes, bursts and the verdict on a rhythm, for runs and recordings alike."""
