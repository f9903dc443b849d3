"""Functions on arrays. No sockets, no files."""
