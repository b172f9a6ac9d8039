"""
Many regions at once
====================

``means`` gives a series for each region. With ``kind="standardised"``, each is in units of its own
variability, so that places with steady and with changeable weather can be compared.
"""

import matplotlib.pyplot as plt

import climspline

run = climspline.datasets.load("north_america")
fit = run.spline.fit("tas", period=(1961, 2060))
states = ["Montana", "Maine", "Colorado", "California", "Texas", "Florida"]
means = fit.means(states, baseline=(1961, 1990), kind="standardised")

figure, ax = plt.subplots(figsize=(8, 3.6), layout="constrained")
stripes = ax.pcolormesh(means.time.dt.year, states, means.T, cmap="RdBu_r", vmin=-10, vmax=10)
figure.colorbar(stripes, extend="max", label="Standard deviations of 1961–1990")
title = ax.set_title("Annual temperature under the A1B scenario")
