"""Protocol classes: what to run and what to measure."""
