"""Functions on arrays, and the memory and the disk cache that they reuse."""
