"""Functions on arrays, the memory and the disk cache that they reuse, and their set-up time."""
