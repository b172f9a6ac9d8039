"""Solvers. Each takes a model and its gaps once, then solves batches of (time, site) data."""
