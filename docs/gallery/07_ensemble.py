"""
Four maps that the stations allow
=================================

Each member of an ensemble is a history that fits the records. What the members share is known, and what
differs between them is not. Few stations reported in 1899, so the members differ in much of the detail.
"""

import climspline

stations = climspline.datasets.load("colorado")
fit = stations.spline.fit("tas", season="DJF", period=(1896, 1925))
members = fit.sample(4, seed=0).anomaly(1899, at=0.1).squeeze().compute()

members.attrs["long_name"] = "Winter of 1898–99, less 1896–1925"
panels = members.plot(col="member", col_wrap=2, aspect=1.3, cmap="Blues_r", vmin=-6, vmax=0, levels=7)
