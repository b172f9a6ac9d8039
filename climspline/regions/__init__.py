"""Regions: what a name, box, mask or polygon means, and how much of each cell lies in it."""
