"""Captures from TI's mmWave radars, and the settings that describe them."""
