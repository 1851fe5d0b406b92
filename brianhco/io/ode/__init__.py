"""XPPAUT's .ode files. Reading turns one into the text of a model file; writing turns a model into one."""
