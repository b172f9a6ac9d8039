"""Places: coordinates, grids and station layouts, and the numbers that belong to each place."""
