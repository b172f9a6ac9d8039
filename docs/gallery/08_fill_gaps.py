"""
Filling a gap in a record
=========================

Fifteen summers are taken out of one station's record, and filled from its neighbours. The band holds 90%
of the members of an ensemble, and the rings are the values that were taken out.
"""

import matplotlib.pyplot as plt

import climspline

july = climspline.datasets.load("colorado").tas.sel(time=slice("1958", "1997"))
july = july.sel(time=july.time.dt.month == 7)
station, years = "053005", july.time.dt.year
is_gap = (july.station == station) & (years >= 1971) & (years <= 1985)

fit = july.where(~is_gap).spline.fit()
filled = fit.fill().sel(station=station)
low, high = fit.sample(40, seed=0).fill().sel(station=station).compute().quantile([0.05, 0.95], "member")

figure, ax = plt.subplots(figsize=(8, 3.8), layout="constrained")
ax.fill_between(years, low, high, alpha=0.25, label="90% of members")
ax.plot(years, filled, ".-", label="record, filled")
ax.plot(years, july.where(is_gap).sel(station=station), "ko", fillstyle="none", label="taken out")
ax.set(title="July temperature at Fort Collins", ylabel="°C")
legend = ax.legend(frameon=False, ncols=3)
