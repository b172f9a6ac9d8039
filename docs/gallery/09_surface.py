"""
One winter over the globe
=========================

``surface`` fits a single map, with no time dimension. It adds detail only where the stations call for
it.
"""

import climspline

stations = climspline.datasets.load("winter_1981")
surface = stations.spline.surface("tas")
ax = surface.plot()
