"""A Markov chain over every station's breaks, levels and outliers."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.kernels.compiled import in_parallel
from climspline.quality.breaks.contrasts import ROWS_PER_TASK, Contrasts, choose_predictors, multiply
from climspline.quality.breaks.covariance import kernel_covariance, learned_covariance
from climspline.quality.breaks.noise import ContrastNoise
from climspline.quality.breaks.prior import BreakPrior, redraw_prior, redraw_scales
from climspline.quality.breaks.scaling import RatioScale, Scale
from climspline.quality.breaks.segments import Segments, harmonics
from climspline.quality.breaks.sizes import redraw_levels
from climspline.quality.breaks.sweep import Dates, Rules, Weather, sweep_stations
from climspline.quality.breaks.trend_pattern import TrendPattern
from climspline.ssanova.screening import REJECTED

_LEARNED_STATIONS = 200
"""Beyond this, learning a whole covariance matrix is slow, and near neighbours are plentiful anyway."""
_PREDICTORS, _FEW_STATIONS = 12, 32
"""More predictors gain little in a large network. A small one can afford to use every station."""
_FIRST_SEGMENT_YEARS = 4
"""The chain starts with far too many breaks. One that starts with none tends to explain a large
break by opposite ones at the neighbours."""
_FIRST_PERSISTENCE = 2.0
"""Raw records overstate it, since they still have their breaks, and the chain would be slow to find them."""
_WILDEST_START = 10.0
"""Until the first sweep has screened them, values are clipped here, so that gross errors spoil no level."""
_STATIONS_PER_TASK = 24
_SIZE_ITERATIONS = 10
"""Each solve starts from the last draw. With 40, the draws scatter no differently."""
_RAIN_REJECTED = 8.0
"""In standard errors. A storm that hits one gauge alone is real, and far commoner than a normal tail says."""
_LARGEST_USUAL_RATIO = 1.5
"""The prior takes breaks to be a few times the noise. In a desert, that would be a factor of a hundred."""
_CERTAIN = 7.0
"""In standard errors. A gauge's scale follows only breaks this clear. Its dry months then fit whatever ratio
is assumed, and would seem to confirm one that rests on a single storm."""
_DAMPING = 0.3
"""The scale of ratios moves this share of the way to each new draw, so that it follows their running mean."""


class BreakChain:
    """The state of the chain. The values of `records` have no seasonal cycle, and vary by about one."""

    def __init__(self, scale: Scale, points: Floats, elevation: Floats | None, known: Ints) -> None:
        """`known` are the positions of the station history's breaks."""
        by_ratio = isinstance(scale, RatioScale)
        self.records = records = replace(scale.records, values=scale.values())
        self._scale = scale
        self._points = points
        self._outlier_limit = _RAIN_REJECTED if by_ratio else REJECTED
        self._rng = np.random.default_rng(0)
        self._known = np.zeros(records.values.size, bool)
        self._known[known] = True
        self._shortest = max(records.steps_per_year // 3, 2)
        counts = records.station_sums(records.observed).sum(axis=1).astype(int)
        room = counts // self._shortest + 2 * np.bincount(records.locate(known)[0], minlength=len(counts)) + 2
        self._room = np.r_[0, np.cumsum(room)]

        self._kernel = kernel_covariance(records, records.values, points, elevation)
        self._kernel_share = 1.0
        count = records.stations - 1 if records.stations <= _FEW_STATIONS else _PREDICTORS
        self._predictors = choose_predictors(records, self._kernel.positions, count)
        self.contrasts = Contrasts.build(records, self._predictors, self._kernel)
        is_large = len(records.year) > ROWS_PER_TASK
        self._groups = self.contrasts.independent_groups(records) if is_large else None

        self._counts = counts
        weather_share = self.contrasts.weather_share(records, self._kernel.noise)
        self._start(TrendPattern.usual(records, weather_share, points, elevation))
        ceiling = np.log(_LARGEST_USUAL_RATIO) / scale.unit if by_ratio else np.inf
        self.prior = BreakPrior.usual(records, self.annual_error, ceiling)

    def _start(self, trends: TrendPattern) -> None:
        records = self.records
        self.anomalies = np.clip(np.nan_to_num(records.values), -_WILDEST_START, _WILDEST_START)
        self.outliers = np.zeros(records.values.shape, bool)
        self.segments = self._first_segments(self._counts, np.flatnonzero(self._known))
        self._estimate_noise(multiply(self.contrasts.matrix, self.anomalies), trends, _FIRST_PERSISTENCE)

    def restart(self) -> None:
        """Forget every station's breaks, outliers and noise, but keep what was learned of the network."""
        self._start(self.noise.trends)

    def update_scale(self) -> None:
        """Make the scale of ratios linear around the levels that have been found."""
        scale, records = self._scale, self.records
        if isinstance(scale, RatioScale):
            means = self.segments.levels * (np.arange(records.steps_per_year) == 0)[:, None]
            levels = self.segments.spread(means)
            weights = self.noise.precisions * records.observed
            totals = records.station_sums(weights * levels).sum(axis=1)
            levels -= (totals / records.station_sums(weights).sum(axis=1).clip(1e-9))[records.station, None]
            chi_squared = records.station_sums(weights * levels**2).sum(axis=1)
            levels *= (chi_squared > _CERTAIN**2)[records.station, None]
            self._scale = scale.around(scale.levels + _DAMPING * (levels - scale.levels))
            self.records = replace(records, values=self._scale.values())
            self.anomalies += np.nan_to_num(self.records.values - records.values) * ~self.outliers

    def _first_segments(self, counts: Ints, known: Ints) -> Segments:
        records, steps = self.records, self.records.steps_per_year
        positions, length = np.flatnonzero(records.observed), _FIRST_SEGMENT_YEARS * steps
        # Staggered, or the breaks of one date would leave the levels on either side unconnected.
        ends = np.cumsum(counts)
        cuts = [
            positions[end - count + self._shortest + offset : max(end - self._shortest, 0) : length]
            for end, count, offset in zip(
                ends, counts, self._rng.integers(length, size=len(ends)), strict=True
            )
        ]
        starts = np.unique(np.concatenate([records.first_row * steps, known, *cuts]))
        first = np.searchsorted(starts, records.first_row * steps)
        return Segments(starts, first, np.ones(len(starts) - 1), np.zeros((steps, len(starts) - 1)))

    def learn_covariance(self, keep_share: bool) -> None:
        """Let a small network's records correct the kernel. To choose the kernel's share is slow."""
        if self.records.stations <= _LEARNED_STATIONS:
            share = self._kernel_share if keep_share else None
            learned = learned_covariance(self.records, self.anomalies, self._kernel, share)
            self._kernel_share = learned.kernel_share
            self.contrasts = Contrasts.build(self.records, self._predictors, learned)
            self.update_noise()

    def _errors(self) -> Floats:
        """The contrasts, less a new draw of their share in the real pattern of trends."""
        errors = multiply(self.contrasts.matrix, self.anomalies)
        errors -= self.noise.trends.draw(self.noise.annual_means(errors), self._rng)[:, None]
        return errors

    def update_noise(self) -> None:
        self._estimate_noise(self._errors(), self.noise.trends, np.inf)

    def _estimate_noise(self, errors: Floats, trends: TrendPattern, limit: float) -> None:
        self.noise = ContrastNoise.estimate(self.records, self.contrasts, errors, trends, limit)
        annual = np.einsum("ij,ij->i", self.noise.precisions, self.records.observed)
        self.annual_error = float(np.median(annual[annual > 0])) ** -0.5

    def update_dates(self) -> None:
        """Sweep the stations, redrawing each one's outliers and breaks."""
        records, segments, noise, steps = self.records, self.segments, self.noise, self.records.steps_per_year
        waves, parts, counts = harmonics(steps), min(steps, 2), np.diff(segments.first)
        # The sweep moves the mean and the first wave. The other harmonics wait at their station's mean.
        lengths = np.diff(segments.starts)
        rest = np.add.reduceat(segments.levels * lengths, segments.first[:-1], axis=1)
        rest /= np.diff(records.first_row) * steps
        rest[:parts] = 0
        levels = np.zeros((len(lengths), 2))
        levels[:, :parts] = segments.levels[:parts].T
        old = Dates(segments.first, counts, segments.starts, segments.scales, levels)
        room = self._room[-1]
        new = Dates(self._room, counts.copy(), np.empty(room, np.int64), np.empty(room), np.empty((room, 2)))

        prior, matrix = self.prior, self.contrasts.transposed
        variances = float(prior.variances[0]), float(prior.variances[parts - 1])
        rules = Rules(prior.rate, prior.drift, self._known, *variances, self._shortest, self._outlier_limit)
        weighted = self._errors()
        weighted *= noise.weights
        arguments = (
            self._rng.integers(2**32, size=records.stations),
            (records.values, records.year, records.first_row),
            (matrix.indptr, matrix.indices, matrix.data),
            Weather(self.anomalies, weighted, self.outliers, noise.weights, noise.precisions),
            rest.T @ waves,
            waves[1] if steps > 1 else np.zeros(1),
            *(rules, old, new, (0,) * steps),
        )
        if self._groups is None:
            sweep_stations(np.arange(records.stations), *arguments)

        def sweep(group: Ints, part: slice) -> None:
            sweep_stations(group[part], *arguments)

        for group in self._groups or ():
            in_parallel(partial(sweep, group), len(group), _STATIONS_PER_TASK)

        first = np.r_[0, np.cumsum(new.counts)]
        kept = np.arange(first[-1]) + np.repeat(self._room[:-1] - first[:-1], new.counts)
        levels = np.repeat(rest, new.counts, axis=1)
        levels[:parts] = new.levels[kept, :parts].T
        self.segments = Segments(
            np.r_[new.starts[kept], records.values.size], first, new.scales[kept], levels
        )

    def update_sizes(self, with_drift: bool) -> None:
        """Redraw all the levels at once. Without drift, the prior mean of every jump is zero."""
        segments, prior = self.segments, self.prior
        drift = prior.drift[segments.starts[:-1] // self.records.steps_per_year] * with_drift
        change = redraw_levels(
            segments,
            self.anomalies,
            self.contrasts,
            self.noise,
            prior.variances,
            drift,
            self._rng,
            _SIZE_ITERATIONS,
        )
        self.anomalies -= segments.spread(change)
        self.segments = replace(segments, levels=segments.levels + change)

    def update_prior(self) -> None:
        records, noise = self.records, self.noise
        segments = replace(self.segments, scales=redraw_scales(records, self.segments, self.prior, self._rng))
        errors = multiply(self.contrasts.matrix, self.anomalies)
        self.noise = replace(noise, trends=noise.trends.with_new_size(noise.annual_means(errors), self._rng))
        scores = segments.gather(multiply(self.contrasts.transposed, noise.weigh(errors)))
        # Only from two years on are a segment's harmonics nearly independent.
        is_long = np.diff(segments.starts) >= 2 * records.steps_per_year
        information = segments.sums(noise.quick_precisions * records.observed).sum(axis=0) * is_long
        known, seasonal = self._known[segments.breaks], (scores, information)
        self.segments = segments
        self.prior = redraw_prior(
            records, self._points, segments, known, self.prior, seasonal, self.annual_error, self._rng
        )

    def leave_one_out(self, where: Bools) -> tuple[Floats, Floats]:
        """The others' prediction of some values in the data's units, and the standardised residuals."""
        weighted = multiply(self.contrasts.matrix, self.anomalies) * self.noise.quick_weights
        precisions = self.noise.quick_precisions[where]
        expected = (self.segments.spread(self.segments.levels) + self.anomalies)[where]
        expected -= multiply(self.contrasts.transposed, weighted)[where] / precisions
        score = (self.records.values[where] - expected) * np.sqrt(precisions)
        return self._scale.restore(expected, where), score
