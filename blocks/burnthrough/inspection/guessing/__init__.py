"""Likely layouts, for `inspect` to suggest and for warnings. No reader acts on a guess."""
