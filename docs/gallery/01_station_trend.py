"""
A trend map from stations
=========================

Colorado's stations open, close and skip months. They are fitted as they are. Dots mark where the trend
in spring nights stands out from natural variability.
"""

import climspline

stations = climspline.datasets.load("colorado")
fit = stations.spline.fit("tasmin", season="MAM", period=(1950, 1997))
ax = fit.plot.trend(region="Colorado", at=0.1, stipple=True)
