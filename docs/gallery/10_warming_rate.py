"""
A changing rate of warming
==========================

``smooth`` fits a curve to any series and chooses how smooth it is. Its derivative is the rate of change,
per decade, with a band that allows for one year resembling the next.
"""

import matplotlib.pyplot as plt

import climspline

run = climspline.datasets.load("north_america")
series = run.tas.sel(lat=40, lon=255, method="nearest")
rate = series.spline.smooth("time", derivative=1, autocorrelation="auto", full=True)
curve, years = series.spline.smooth("time", autocorrelation="auto"), series.time.dt.year

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(7, 5), layout="constrained")
top.plot(years, series, ".", color="0.6")
top.plot(years, curve)
top.set(title="Denver's cell under the A1B scenario", ylabel="Annual mean (K)")
bottom.fill_between(years, rate.lower, rate.upper, alpha=0.25)
bottom.plot(years, rate.curve)
bottom.axhline(0, color="0.6", linewidth=0.8)
label = bottom.set_ylabel("Rate (K per decade)")
