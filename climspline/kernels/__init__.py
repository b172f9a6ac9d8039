"""Kernels on the sphere, in time and on an interval."""
