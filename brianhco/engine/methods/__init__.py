"""How to step: explicit pairs, fixed steps and switches, as expressions."""
