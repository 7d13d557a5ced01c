"""Which readings the rest of the data contradict."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy import sparse, special

from thtlaplace.arrays import Floats, Indices, Numbers, end_to_end
from thtlaplace.geostat.data_errors import Precision
from thtlaplace.study.grids import Map
from thtlaplace.study.noise import Noise, stated_sizes
from thtlaplace.study.programmes import programmes
from thtlaplace.study.readings import Readings, series
from thtlaplace.study.survey import Survey
from thtlaplace.study.thinning import decades_along, rate_changes, stretches

_FALSE_ALARMS = 0.01  # the chance that any sound series is named, were the errors Gaussian
_HEAVY_TAILS = 1.75  # on that limit: what a smooth map misses at sharp contacts is not Gaussian
_MOST_BINS = 40  # in which a long series is judged
_MOST_SUSPECTS = 20
_FEWEST_TO_SHARE, _SHARED_PART, _LEAST_SHARED = 2, 0.2, 0.012  # series; of the misfit's variance; of the peak
_ODD_FAR_FIELD = 1.2  # in ln T
_LEAST_WANDERING_IN_3D = 0.04  # of the drawdown; a map's layers miss a few per cent at short screens
_NOTABLE_ASYMMETRY = 0.05


@dataclass(frozen=True)
class Suspect:
    """A series that lies as many standard deviations from what all the others predict for it."""

    test: str
    well: str
    deviations: float


@dataclass(frozen=True)
class Asymmetry:
    """Pumping `first` and reading `second` gives a response larger by this fraction than the other way round."""

    first: str
    second: str
    difference: float


@dataclass(frozen=True)
class Findings:
    """What the estimate found out about the data and the settings."""

    estimated: list[str] = field(default_factory=list)  # the keys of the settings that they decided
    misfit: float | None = None  # over the noise
    evidence: float | None = None  # the log-likelihood that heterogeneity gains over none
    log_likelihood: float = 0.0  # of the data, to within a constant that all models of them share
    outliers: list[int] = field(default_factory=list)  # rows of the readings
    wrong_logs: list[str] = field(default_factory=list)  # in words, those that the rest of the data contradict
    suspects: list[Suspect] = field(default_factory=list)
    asymmetries: list[Asymmetry] = field(default_factory=list)
    flat: list[str] = field(default_factory=list)  # the maps that were left uniform, as the data ask for no more
    on_bounds: list[str] = field(default_factory=list)  # a sentence for each estimate of a prior that a bound stopped
    numerical_error: float | None = None  # how far the last, more exact solve moved the readings, over their noise
    is_systematic: bool = False  # whether a uniform fit's residuals run together in time, and are large
    widening: float = 1.0  # of its intervals, over those for independent errors
    shares_a_misfit: bool = False  # whether all series depart from the model alike
    map_weight: float = 1.0  # of the maps in their mean with a simpler model
    band_factor: float = 1.0  # by which left-out tests show that predictions' bands must be widened

    @property
    def shows_structure(self) -> bool | None:
        """Chance alone seldom gains more than a unit for each of a prior's few parameters."""
        return None if self.evidence is None else self.evidence > 4


def suspects(readings: Readings, precision: Precision, weighted: Floats) -> list[Suspect]:
    """The worst is set aside before the next is judged, since it drags its neighbours along. `weighted` is Py."""
    names, bins, counts = [], np.full(len(weighted), -1), []
    for test, well, rows in series(readings, with_steady=True):
        names.append((test, well))
        counts.append(min(len(rows), _MOST_BINS))
        bins[rows] = bins.max() + 1 + np.arange(len(rows)) * counts[-1] // len(rows)
    timed, parts = np.flatnonzero(bins >= 0), end_to_end(counts)
    summing = sparse.csr_array((np.ones(len(timed)), (bins[timed], timed)), (sum(counts), len(bins)))
    # From here on P = blocks - correction @ correctionᵀ, and Py, are those of the bins.
    whole = summing @ precision.sparse_blocks @ summing.T
    blocks = {key: (part, whole[part, part].toarray()) for key, part in zip(names, parts, strict=True)}
    correction, weighted = summing @ precision.correction, summing @ weighted
    own = {key: block - correction[part] @ correction[part].T for key, (part, block) in blocks.items()}
    found: list[Suspect] = []
    limit = -_HEAVY_TAILS * special.ndtri(_FALSE_ALARMS / max(len(own), 1))
    while len(own) > 2 * len(found) + 1 and len(found) < _MOST_SUSPECTS:
        scores = {key: _deviations(block, weighted[blocks[key][0]]) for key, block in own.items()}
        worst = max(scores, key=lambda key: scores[key])
        if scores[worst] < limit:
            break
        found.append(Suspect(*worst, scores[worst]))
        part, root = blocks[worst][0], _inverse_root(own.pop(worst))
        lean = -correction @ (correction[part].T @ root)  # the other series' rows of P, in that one's columns
        weighted, correction = weighted - lean @ (weighted[part] @ root), np.hstack([correction, lean])
        own = {key: block - lean[blocks[key][0]] @ lean[blocks[key][0]].T for key, block in own.items()}
    return found


def _inverse_root(precision: Floats) -> Floats:
    """W with WWᵀ the pseudo-inverse."""
    sizes, directions = np.linalg.eigh(precision)
    kept = sizes > 1e-12 * abs(sizes).max()
    return directions[:, kept] / np.sqrt(sizes[kept])


def _deviations(precision: Floats, weighted: Floats) -> float:
    """The χ² of a series given the others as a normal score (Wilson and Hilferty), or its mean's score if larger."""
    count, chi_square = len(weighted), np.sum((weighted @ _inverse_root(precision)) ** 2)
    as_normal = (np.cbrt(chi_square / count) - 1 + 2 / (9 * count)) / np.sqrt(2 / (9 * count))
    return float(max(as_normal, abs(weighted.sum()) / np.sqrt(max(precision.sum(), 1e-300))))


def shares_a_misfit(survey: Survey, simulated: Floats) -> bool:
    """Uneven ground bends each series in its own way, and missing physics bends them all alike.

    So each series gets a gain and a time scale of its own. What is left must follow one curve in time.
    """
    readings, changes, bins, left = survey.readings, rate_changes(survey), [], []
    for test, _, rows in series(readings):
        stretch, log_lags = stretches(readings.time[rows], changes[test])
        decades, own = decades_along(readings.time[rows], changes[test]), simulated[rows]
        if len(rows) > 4 and own.any() and np.diff(decades).all():
            shapes = np.column_stack([own, np.gradient(own, decades)])
            rest = readings.drawdown[rows] - shapes @ np.linalg.lstsq(shapes, readings.drawdown[rows], rcond=None)[0]
            left.append(rest / own[np.argmax(abs(own))])
            bins.append(1000 * stretch + np.floor(3 * log_lags))
    if len(left) < _FEWEST_TO_SHARE:
        return False
    (_, groups), rests = np.unique(np.concatenate(bins), return_inverse=True), np.concatenate(left)
    others = np.bincount(groups, rests)[groups] - np.concatenate(
        [np.bincount(g, r)[g] for g, r in _numbered(bins, left)]
    )
    counts = np.bincount(groups)[groups] - np.concatenate([np.bincount(g)[g] for g, _ in _numbered(bins, left)])
    predicted = others / np.maximum(counts, 1)  # from the other series alone
    explained = rests @ rests - np.sum((rests - predicted) ** 2)
    return bool(explained > max(_SHARED_PART * (rests @ rests), _LEAST_SHARED**2 * len(rests)))


def bears_marks_of_imitation(conduction: Map, noise: Noise | None) -> bool:
    """Maps imitate missing physics by ground far off that is unlike that between the wells, or leave it as an error."""
    between = np.average(conduction.log_value, weights=conduction.information**4 + 1e-9)
    wandering = stated_sizes(noise)["correlated_relative"] or 0.0
    least = _LEAST_SHARED if conduction.z is None else _LEAST_WANDERING_IN_3D
    return bool(abs(between - conduction.log_mean) > _ODD_FAR_FIELD or wandering > least)


def _numbered(bins: list[Numbers], values: list[Floats]) -> Iterator[tuple[Indices, Floats]]:
    return ((np.unique(own, return_inverse=True)[1], each) for own, each in zip(bins, values, strict=True))


def asymmetries(survey: Survey, simulated: Floats) -> list[Asymmetry]:
    """Any linear aquifer is reciprocal, and so is the model. So the two ways must exceed it by the same factor."""
    readings, acting = survey.readings, programmes(survey.pumping)
    tests = [test for test, _ in acting]
    alone = {test: (well, rows.changes[0]) for (test, well), rows in acting.items() if tests.count(test) == 1}
    ways = [
        (alone[test][0], well, rows, readings.time[rows] - alone[test][1])
        for test, well, rows in series(readings)
        if test in alone
    ]
    by_pair: dict[frozenset[str], list[tuple[str, str, Indices, Floats]]] = {}
    for way in ways:
        by_pair.setdefault(frozenset(way[:2]), []).append(way)
    found = []
    for there, back in (
        pair for same in by_pair.values() for pair in combinations(same, 2) if pair[0][0] != pair[1][0]
    ):
        first, last = max(there[3][0], back[3][0]), min(there[3][-1], back[3][-1])
        shared = [rows[(lags >= 0.8 * first) & (lags <= 1.25 * last)] for *_, rows, lags in (there, back)]
        if all(len(rows) > 1 and simulated[rows].any() for rows in shared):
            gains, variances = np.transpose([_gain(readings.drawdown[rows], simulated[rows]) for rows in shared])
            if gains.min() > 0 and np.ptp(gains) > max(_NOTABLE_ASYMMETRY * gains.min(), 4 * np.sqrt(variances.sum())):
                found.append(
                    Asymmetry(*(there if gains[0] > gains[1] else back)[:2], float(np.ptp(gains) / gains.min()))
                )
    return sorted(found, key=lambda pair: -pair.difference)


def _gain(observed: Floats, simulated: Floats) -> tuple[float, float]:
    gain = float(observed @ simulated / (simulated @ simulated))
    return gain, float(np.sum((observed - gain * simulated) ** 2) / (len(observed) - 1) / (simulated @ simulated))
