"""Blocks that turn a sample stream into range profiles."""
