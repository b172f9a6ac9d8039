"""Solvers. Each takes a process and its gaps once, then solves batches of (time, site) data."""
