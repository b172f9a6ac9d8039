"""
A climatology that follows the terrain
======================================

The fit learns from the stations how temperature changes with height. Maps use a relief that comes with the
package, or a finer one of your own, as here.
"""

import climspline

stations = climspline.datasets.load("colorado")
terrain = climspline.datasets.load("colorado_elevation")
fit = stations.spline.fit("tas", season="JJA", period=(1961, 1990))
ax = fit.plot.climatology(at=terrain, stations=False)
