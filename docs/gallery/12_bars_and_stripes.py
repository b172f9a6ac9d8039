"""
Bars and stripes
================

A region's anomaly in each year, with its interval and its tested trend, above the same years as warming
stripes.
"""

import matplotlib.pyplot as plt

import climspline

run = climspline.datasets.load("north_america").sel(lat=slice(25, 38), lon=slice(252, 268))
fit = run.spline.fit("tas", period=(1941, 2030))

figure, (top, bottom) = plt.subplots(2, figsize=(8, 5.5), height_ratios=(3, 1), layout="constrained")
fit.plot.bars("Texas", trend=True, ax=top)
ax = fit.plot.stripes("Texas", ax=bottom, title="", colorbar=False)
