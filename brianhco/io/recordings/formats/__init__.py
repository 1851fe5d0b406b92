"""Readers for the files of acquisition and analysis programs."""
