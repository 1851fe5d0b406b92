"""Every phase-locked rhythm of a circuit, and the starts that lead to it."""
