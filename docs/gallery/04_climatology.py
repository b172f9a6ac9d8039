"""
A climatology that follows the terrain
======================================

The fit learns from the stations how temperature falls with height. Give ``at`` a grid with elevation,
and the map shows the ranges and valleys between them.
"""

import climspline

stations = climspline.datasets.load("colorado")
terrain = climspline.datasets.load("colorado_elevation")
fit = stations.spline.fit("tas", season="JJA", period=(1961, 1990))
ax = fit.plot.climatology(at=terrain, stations=False)
