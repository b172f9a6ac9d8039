"""
A drought in per cent
=====================

The winter of 1976-77 brought the mountains little snow. With ``kind="percent"``, 0 is the baseline's
mean and -100 is no precipitation at all.
"""

import climspline

gauges = climspline.datasets.load("colorado")
fit = gauges.spline.fit("pr", season="DJF", period=(1961, 1990))
ax = fit.plot.anomaly(1977, kind="percent", region="Colorado", at=0.1)
