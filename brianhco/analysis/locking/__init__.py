"""Whether cells lock, at what ratio and at what lag."""
