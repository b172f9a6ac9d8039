"""Vecchia's approximation: a field in which each site depends on a few of those before it."""
