"""What several tasks need: stimuli, settling, traces, lone orbits and the points of a grid."""
