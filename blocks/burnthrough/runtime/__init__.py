"""Loads, checks and runs flowgraphs. It knows no radar."""
