"""Tools for scattered points, which every spline shares: orders, neighbours, patches and small solves."""
