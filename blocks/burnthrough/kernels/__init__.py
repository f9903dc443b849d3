"""Compiled code, and all that knows numba."""
