"""
Breaks in a station's record
============================

A move or a new instrument shifts a record against its neighbours. With ``homogenise=True`` the fit finds
such breaks and removes them. Here one of 1 °C is put into a real record in 1985.
"""

import climspline

tas = climspline.datasets.load("colorado").tas.sel(time=slice("1968", "1997"))
tas = tas.isel(station=(tas.lon > -105.5) & (tas.lat > 39))
moved = tas.where((tas.station != "053005") | (tas.time.dt.year < 1985), tas + 1)

fit = moved.spline.fit(season="annual", homogenise=True)
ax = fit.plot.station("053005")
