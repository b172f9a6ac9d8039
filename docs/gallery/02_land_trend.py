"""
A model's warming over land
===========================

A grid is fitted by the same call as stations. ``region`` cuts the map to the land, to a country or to an
outline of your own.
"""

import climspline

run = climspline.datasets.load("north_america")
fit = run.spline.fit("tas", period=(2001, 2060))
ax = fit.plot.trend(region="land", title="Warming under the A1B scenario, 2001–2060")
