"""
A state's mean, with Sen's slope
================================

The band says how well the stations pin each summer down. The line is Sen's slope, and its p-value is from
the Mann-Kendall test. Because the record starts in the hot 1930s, it shows no significant trend.
"""

import climspline

stations = climspline.datasets.load("colorado")
fit = stations.spline.fit("tas", season="JJA", period=(1930, 1997))
ax = fit.plot.mean("Colorado", baseline=(1961, 1990), trend=True, method="mann-kendall")
