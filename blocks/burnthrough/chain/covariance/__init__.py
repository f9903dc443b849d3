"""Blocks that estimate one covariance matrix for each cell."""
