"""Scenes, their samples and truth, and Monte Carlo trials."""
