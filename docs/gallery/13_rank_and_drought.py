"""
A season's rank, and a drought
==============================

One monthly fit gives any season with no refitting. Here are the rank of a wet spring among thirty, and the
standardised precipitation index at the end of a dry winter.
"""

import matplotlib.pyplot as plt

import climspline

gauges = climspline.datasets.load("colorado").thin(station=3)
fit = gauges.spline.fit("pr", period=(1968, 1997))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
fit.season("MAM").plot.anomaly(1995, kind="rank", region="Colorado", at=0.1, ax=left)
ax = fit.plot.spi(6, "1977-03", region="Colorado", at=0.1, ax=right)
