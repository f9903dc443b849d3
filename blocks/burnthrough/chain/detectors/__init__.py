"""Blocks that give one statistic for each cell and look direction."""
