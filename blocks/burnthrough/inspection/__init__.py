"""Guessing how a recording is laid out, and diagnosing data that looks misread."""
