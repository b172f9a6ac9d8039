"""Labelled data to a time-by-place matrix and back."""
