"""The pages that a browser shows: their frame, style and scripts, and the live server."""
