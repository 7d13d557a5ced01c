"""What a fit's residuals say of its errors: whether they run together in time, and whether they grow with the drawdown.

Each model is white noise, plus a part whose correlation falls exponentially along a series. That part's precision is
tridiagonal, so a model costs time in proportion to the readings, and a whole grid of them can be weighed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from thtlaplace.arrays import Floats, Indices
from thtlaplace.study.readings import in_time, magnitudes, series
from thtlaplace.study.survey import Survey
from thtlaplace.study.thinning import decades_along, rate_changes

_LENGTHS = 5  # that are tried, from one gap between readings to a few times a whole series
_RATIO_STEP, _LARGEST_RATIO = 5.0, 100.0  # of the correlated variance to the white
_GROWTHS = {0.0: 0.7, 0.5: 0.15, 1.0: 0.15}  # the errors' power of the drawdown, and its prior probability
_WHITE = 0.6  # the prior probability of no correlation


@dataclass(frozen=True)
class ResidualModel:
    """R = σ² H (I + ratio V C V) H, relative to the fit's own weights. V² holds each row's count of readings."""

    log_prior: float
    ratio: float
    growth: Floats  # the diagonal of H
    correlation: tuple[Floats, Floats] | None  # the tridiagonal C⁻¹, factorized
    log_determinant: float  # of R/σ²
    products: Floats  # Xᵀ (R/σ²)⁻¹ X, for the columns X that were given

    @property
    def is_plain(self) -> bool:
        return not self.ratio and not np.ptp(self.growth)


class ResidualModels:
    """The grid of models for one survey."""

    def __init__(self, survey: Survey, may_grow: bool, smooth: Floats) -> None:
        """The errors may grow with the `smooth` drawdown. The observed one holds the noise, which a fit with no limit
        on its moves could then explain away.
        """
        readings, changes = survey.readings, rate_changes(survey)
        found = [(test, rows) for test, _, rows in series(readings)]
        self._order: Indices = np.concatenate([*(rows for _, rows in found), np.flatnonzero(~in_time(readings))])
        self._roots = np.sqrt(readings.count[self._order])
        sizes = magnitudes(readings, smooth)[self._order]
        sizes = np.hypot(sizes / np.sqrt(np.mean(sizes**2)), 0.1)
        self._growths = [(sizes**power, prior) for power, prior in _GROWTHS.items() if may_grow or not power]
        clocks = [
            [np.arange(len(rows), dtype=float) for _, rows in found],
            [readings.time[rows] for _, rows in found],
            [decades_along(readings.time[rows], changes[test]) for test, rows in found],
        ]
        self._neighbours = [each for places in clocks for each in _correlations(places, len(readings))]
        longest = max((readings.count[rows].sum() for _, rows in found), default=1)
        count = 1 + int(np.log(_LARGEST_RATIO * longest / 3) / np.log(_RATIO_STEP))
        self._ratios = _LARGEST_RATIO / _RATIO_STEP ** np.arange(count)

    def weighed(self, columns: Floats) -> list[ResidualModel]:
        """Each model, with its products of these columns, whose rows are the readings over their weights."""
        blocks = np.array([columns[self._order] / growth[:, None] for growth, _ in self._growths])
        plain = blocks.transpose(0, 2, 1) @ blocks
        stacked = np.asfortranarray(np.hstack(list(self._roots[:, None] * blocks)))
        models = list(self._with_each_growth(np.log(_WHITE), 0.0, None, 0.0, plain))
        for neighbours in self._neighbours:
            log_prior = np.log((1 - _WHITE) / (len(self._neighbours) * len(self._ratios)))
            innovations = 1 - neighbours**2
            beside = -neighbours / innovations
            diagonal = 1 + np.append(0, neighbours**2 / innovations) + np.append(neighbours**2 / innovations, 0)
            correlation = lapack.dpttrf(diagonal, beside)[:2]
            for ratio in self._ratios.tolist():
                pivots, multipliers, _ = lapack.dpttrf(diagonal + ratio * self._roots**2, beside)
                solved = lapack.dpttrs(pivots, multipliers, stacked)[0]
                left, right = (each.T.reshape(len(blocks), -1, len(each)) for each in (stacked, solved))
                products = plain - ratio * left @ right.transpose(0, 2, 1)  # by Woodbury's identity
                log_determinant = np.log(pivots).sum() + np.log(innovations).sum()
                models += self._with_each_growth(log_prior, ratio, correlation, log_determinant, products)
        return models

    def spread(self, model: ResidualModel, columns: Floats) -> Floats:
        """Xᵀ (R/σ²) X"""
        grown = columns[self._order] * model.growth[:, None]
        if model.correlation is None:
            return grown.T @ grown
        counted = self._roots[:, None] * grown
        return grown.T @ grown + model.ratio * counted.T @ lapack.dpttrs(*model.correlation, counted)[0]

    def _with_each_growth(
        self,
        log_prior: float,
        ratio: float,
        correlation: tuple[Floats, Floats] | None,
        log_determinant: float,
        products: Floats,
    ) -> Iterator[ResidualModel]:
        for (growth, prior), own in zip(self._growths, products, strict=True):
            whole = log_determinant + 2 * np.log(growth).sum()
            yield ResidualModel(log_prior + np.log(prior), ratio, growth, correlation, whole, own)


def _correlations(places: list[Floats], count: int) -> Iterator[Floats]:
    """For each length that is tried, the correlation of each reading with the next. `places` are each series' own."""
    gaps = np.concatenate([np.empty(0), *(np.append(np.diff(own), np.inf) for own in places)])
    gaps = np.pad(gaps, (0, count - len(gaps)), constant_values=np.inf)[:-1]
    if (usual := gaps[np.isfinite(gaps) & (gaps > 0)]).size:
        for length in np.geomspace(np.median(usual), 3 * max(np.ptp(own) for own in places), _LENGTHS):
            yield np.exp(-np.maximum(gaps / length, 1e-7))
