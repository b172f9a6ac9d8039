"""Smoothing-spline ANOVA on sphere × time, on plain arrays."""
