"""Compiled kernels, with one range cell in each SIMD lane."""
