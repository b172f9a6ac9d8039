"""Ordinary kriging as an expert would do it, in dense algebra. Arrays run by station first.

Every station counts, however short its record: each one's level is found with the weather, by generalised
least squares. The exponential covariance has the range and the nugget of greatest likelihood.
"""

import numpy as np
import scipy.linalg
import scipy.optimize
from scipy.spatial.distance import cdist

from climspline.kernels.sphere import EARTH_RADIUS_KM, unit_vectors


class Year:
    """The stations that reported in one year, under a covariance with an unknown mean."""

    def __init__(self, covariance, nugget, values):
        self.seen = np.flatnonzero(np.isfinite(values))
        self.values, among = values[self.seen], covariance[self.seen][:, self.seen]
        among.flat[:: len(among) + 1] += nugget
        self.root = scipy.linalg.cholesky(among.T, overwrite_a=True, check_finite=False)
        self.of_ones = self.solve(np.ones(len(among)))

    def solve(self, right):
        return scipy.linalg.cho_solve((self.root, False), right, check_finite=False)

    def mean_and_weights(self):
        mean = self.of_ones @ self.values / self.of_ones.sum()
        return mean, self.solve(self.values - mean)

    def precision_of_contrasts(self):
        upper = scipy.linalg.lapack.dpotri(self.root)[0]
        return upper + np.triu(upper, 1).T - np.outer(self.of_ones, self.of_ones / self.of_ones.sum())


def station_levels(covariance, nugget, values):
    """Up to a constant. A station with no values gets zero."""
    information, score = np.zeros(covariance.shape), np.zeros(len(values))
    for column in values.T:
        year = Year(covariance, nugget, column)
        information[np.ix_(year.seen, year.seen)] += year.precision_of_contrasts()
        score[year.seen] += year.mean_and_weights()[1]
    information.flat[:: len(values) + 1] += 1e-8
    return scipy.linalg.solve(information, score, assume_a="pos")


def best_variogram(km, anomalies, start):
    """The range and the nugget, by restricted likelihood on six of the years."""
    columns = anomalies.T[np.linspace(0, anomalies.shape[1], 13)[1::2].astype(int)]

    def misfit(logs):
        covariance = np.exp(km / -np.exp(logs[0]))
        years = [Year(covariance, np.exp(logs[1]), column) for column in columns]
        squares = sum(year.values @ year.mean_and_weights()[1] for year in years)
        volume = sum(2 * np.log(year.root.diagonal()).sum() + np.log(year.of_ones.sum()) for year in years)
        return np.log(squares) + volume / sum(len(year.seen) - 1 for year in years)

    options = {"initial_tr_radius": 0.7, "final_tr_radius": 0.05, "maxfev": 30}
    return np.exp(scipy.optimize.minimize(misfit, np.log(start), method="COBYQA", options=options).x)


def kriged(lat, lon, values):
    """The anomalies at every station in every year, and the stations' levels."""
    points = unit_vectors(lat, lon)
    km = EARTH_RADIUS_KM * cdist(points, points)
    reach, nugget = 2000.0, 0.04
    levels = station_levels(np.exp(-km / reach), nugget, values)
    anomalies = values - levels[:, None]
    reach, nugget = best_variogram(km, anomalies, (reach, nugget))
    covariance, fields = np.exp(-km / reach), []
    for column in anomalies.T:
        year = Year(covariance, nugget, column)
        mean, weights = year.mean_and_weights()
        fields.append(mean + weights @ covariance[year.seen])
    return np.transpose(fields), levels
