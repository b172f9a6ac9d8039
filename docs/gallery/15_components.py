"""
The terms of a fit
==================

The analysis of variance splits a record into a straight line, smooth change and weather. Each has a part
that all places share, and a map of the rest.
"""

import climspline

run = climspline.datasets.load("north_america").thin(lat=2, lon=2)
figure = run.spline.fit("tas", period=(1941, 2060)).plot.components(2060)
