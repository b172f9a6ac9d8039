"""Fits and their labelled products."""
