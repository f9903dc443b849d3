"""Blocks that end a stream."""
