"""Splines that adapt to the data, on plain arrays."""
