"""Recordings in and out: text, NumPy and Neo's formats, tidy CSV files, and Neo objects."""
