"""Saved fits: one writer, and one reader for each version of the format."""
