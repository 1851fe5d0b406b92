"""From abstract code to a program for C++, CUDA or NumPy: templates, compilers and the cache."""
