"""Lossless, bounded ZeroMQ links between blocks."""
