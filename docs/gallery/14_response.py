"""
El Niño's mark
==============

The response of spring precipitation to the Southern Oscillation Index, which is negative in El Niño. So El
Niño's springs tend to be wet, though the key says that no place stands out from chance.
"""

import climspline

gauges = climspline.datasets.load("colorado").thin(station=2)
fit = gauges.spline.fit("pr", season="MAM", period=(1948, 1997))
soi = climspline.datasets.load("southern_oscillation").soi
ax = fit.plot.response({"SOI": soi}, kind="percent", region="Colorado", at=0.15, stipple=True)
