"""The default inversion, on campaigns that are not made to suit it, beside a constant and a few stated priors.

The truth is simulated on a finer mesh than any inversion uses. Errors are root mean squares in ln T or ln K, within
the box round the wells. Arguments name the campaigns to run; `--automatic` leaves out the stated priors, and `--seed N`
draws other grounds and wells.
"""

import argparse
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import grounds
import numpy as np
from harness import timed
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import qmc

import thtlaplace as tht
from thtlaplace.study.grids import Map

STATED = (0.3, 0.5), (1.0, 0.2), (3.0, 0.25)  # each prior's variance, and its length over the site's width


@dataclass(frozen=True)
class Campaign:
    ground: Callable[[list[np.ndarray], np.random.Generator], np.ndarray]
    wells: int  # in 3D, boreholes
    tests: int
    times: int = 8
    storage_variance: float = 0.0
    noise: tuple[float, float] = (0.002, 0.01)  # in metres, and as a fraction
    shared: float = 0.0  # the deviation of each series' gain; offsets and wandering errors come with it
    recovery: bool = False
    solid: bool = False
    intervals: int = 4  # of each borehole in 3D
    screen: float = 0.0  # the length of each
    reads_pumped: bool = False  # whether a pumped interval is read itself
    water_table: bool = False
    unstated: tuple[
        tuple[str, float], ...
    ] = ()  # further properties of a plane aquifer, of which the study is not told


def gaussian(variance: float, length: float, kernel: str = "exponential") -> Callable:
    return partial(grounds.gaussian, variance=variance, length=length, kernel=kernel)


def bedded(deviation: float, thickness: float, boreholes: int, tests: int, **changes: object) -> Campaign:
    ground = partial(grounds.beds, deviation=deviation, thickness=thickness)
    return replace(Campaign(ground, boreholes, tests, times=6, noise=(3e-4, 0.02), solid=True), **changes)


CAMPAIGNS = {
    "uniform": Campaign(gaussian(0, 1), 12, 4),
    "uniform-shared": Campaign(gaussian(0, 1), 9, 5, times=14, shared=0.05),
    "gaussian-0.2": Campaign(gaussian(0.2, 25), 16, 6, storage_variance=0.2),
    "gaussian-1-five": Campaign(gaussian(1, 40), 5, 5, times=15, recovery=True),
    "gaussian-1-short": Campaign(gaussian(1, 6), 20, 6),
    "gaussian-2-smooth": Campaign(gaussian(2, 25, "gaussian"), 16, 8, storage_variance=1),
    "gaussian-3-shared": Campaign(gaussian(3, 20), 14, 7, times=12, shared=0.05),
    "gaussian-6": Campaign(gaussian(6, 30, "matern"), 25, 8, times=6),
    "gaussian-1-eighty": Campaign(gaussian(1, 15), 80, 2, noise=(0.003, 0.03)),
    "channels-30": Campaign(partial(grounds.channels, contrast=30, width=12), 20, 8),
    "channels-100-shared": Campaign(
        partial(grounds.channels, contrast=100, width=15), 16, 6, shared=0.03, storage_variance=0.3
    ),
    "channels-10-forty": Campaign(partial(grounds.channels, contrast=10, width=8), 40, 6, times=6),
    "channels-30-eight": Campaign(partial(grounds.channels, contrast=30, width=18), 8, 8, recovery=True),
    "lenses-30": Campaign(partial(grounds.lenses, contrast=30, size=18), 25, 6, noise=(0.001, 0.02)),
    "lenses-10-storage": Campaign(partial(grounds.lenses, contrast=10, size=25), 12, 12, storage_variance=1),
    "lenses-100-shared": Campaign(partial(grounds.lenses, contrast=100, size=20), 18, 5, times=10, shared=0.08),
    "layers-plane": Campaign(partial(grounds.layers, deviation=1.5, thickness=20), 16, 5),
    "layers-plane-noisy": Campaign(
        partial(grounds.layers, deviation=1, thickness=30), 7, 3, times=20, noise=(0.01, 0.05)
    ),
    "fault-sealing": Campaign(partial(grounds.fault, throw=3, seal=100), 18, 6),
    "fault-throw-shared": Campaign(partial(grounds.fault, throw=30, seal=1), 10, 5, shared=0.03, storage_variance=0.3),
    "layers-3d": Campaign(
        partial(grounds.layers, deviation=1.2, thickness=3), 4, 6, times=5, noise=(3e-4, 0.02), solid=True
    ),
    "lenses-3d": Campaign(
        partial(grounds.lenses, contrast=10, size=8), 4, 6, times=5, noise=(3e-4, 0.02), shared=0.02, solid=True
    ),
    "beds-confined": bedded(1.5, 2.5, 5, 10, intervals=6),
    "beds-water-table": bedded(1.8, 2, 6, 14, intervals=8, water_table=True),
    "beds-thin-shared": bedded(1.2, 1.2, 4, 10, intervals=8, shared=0.03),
    "beds-open-screens": bedded(1.5, 2.5, 5, 8, intervals=3, screen=2.5),
    "beds-pumped-read": bedded(1.3, 2.5, 4, 8, screen=1.0, reads_pumped=True),
    "beds-packers-recovery": bedded(
        1.5, 2, 4, 8, intervals=5, screen=0.8, reads_pumped=True, water_table=True, recovery=True, times=8
    ),
}
SMALL = Campaign(partial(grounds.channels, contrast=20, width=20), 9, 4, times=5)  # for the tests


@dataclass(frozen=True)
class Case:
    study: tht.Study  # three tables, and in 3D the thickness
    points: np.ndarray  # (n, dimensions), between the wells
    truth: np.ndarray  # the logarithm there


@dataclass(frozen=True)
class Score:
    seconds: float
    iterations: int
    converged: bool
    error: float
    constant: float  # the error of the best uniform aquifer
    coverage: float  # of the 95 % bands
    result: object


def make(campaign: Campaign, seed: int, is_coarse: bool = False) -> Case:
    """With `is_coarse`, the readings come from a mesh like an inversion's own, which is quick, and flatters it."""
    random, half = np.random.default_rng(seed), 6.0 if campaign.solid else 40.0
    axes = [np.linspace(-3.2 * half, 3.2 * half, 129 if campaign.solid else 257)] * 2 + [
        np.linspace(-10, 0, 41)
    ] * campaign.solid
    logs = campaign.ground(axes, random) + np.log(1e-4 if campaign.solid else 5e-4)
    conduction, storage = (
        _function(axes, each) for each in (logs, grounds.gaussian(axes, random, campaign.storage_variance, half / 1.5))
    )
    if campaign.solid:
        known = tht.Aquifer(thickness=10, specific_yield=0.1 if campaign.water_table else None)
        aquifer = tht.Aquifer(
            thickness=10,
            conductivity=_coarse_map(axes, logs) if is_coarse else conduction,
            specific_storage=lambda x, y, z: 5e-5 * storage(x, y, z),
            specific_yield=0.22 if campaign.water_table else None,
        )
    else:
        known, aquifer = (
            tht.Aquifer(),
            tht.Aquifer(
                transmissivity=conduction, storativity=lambda x, y: 2e-4 * storage(x, y), **dict(campaign.unstated)
            ),
        )
    plan = _plan(campaign, half, random)
    exact = tht.simulate(
        tht.Study(
            plan,
            aquifer=aquifer,
            domain=tht.Domain(refinement=0.5 if is_coarse else 1.1 if campaign.solid else 1.5),
            solver=tht.Solver(tolerance=1e-4),
        )
    )
    rows, wells = exact.readings, np.array([(well.x, well.y) for well in plan.wells])
    survey = plan.with_readings(tht.Readings(rows.test, rows.well, rows.time, _noisy(campaign, exact.drawdown, random)))
    points = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1)
    inside = ((points[..., :2] >= wells.min(axis=0)) & (points[..., :2] <= wells.max(axis=0))).all(axis=-1)
    return Case(tht.Study(survey, aquifer=known), points[inside], logs[inside])


def _function(axes: list[np.ndarray], logs: np.ndarray) -> Callable:
    """Beyond the grid, the mean holds."""
    inner = RegularGridInterpolator(axes[::-1], logs, "nearest", bounds_error=False, fill_value=logs.mean())
    return lambda *place: np.exp(inner(np.stack(place[::-1], axis=-1)))


def _coarse_map(axes: list[np.ndarray], logs: np.ndarray) -> Map:
    return Map((axes[0][::4], axes[1][::4], axes[2][::2]), logs[::2, ::4, ::4], logs.mean())


def _plan(campaign: Campaign, half: float, random: np.random.Generator) -> tht.Survey:
    """Wells that are spread out but on no grid. Every well that does not pump is read, also in the pumped borehole."""
    places = half * (2 * qmc.Halton(2, seed=random).random(campaign.wells) - 1)
    depths = [-1.5, -4.0, -6.5, -9.0] if campaign.solid else [None]
    if campaign.intervals != len(depths) and campaign.solid:
        depths = (-10 * (np.arange(campaign.intervals) + 0.55) / campaign.intervals).tolist()
    ends, radius = campaign.screen / 2, 0.05 if campaign.screen else None
    wells = [
        tht.Well(f"W{i}-{k}", x, y, z_top=z and z + ends, z_bottom=z and z - ends, radius=radius)
        for i, (x, y) in enumerate(places)
        for k, z in enumerate(depths)
    ]
    pumped = [wells[i].name for i in random.permutation(len(wells))[: campaign.tests]]
    rate, times = (
        (5e-4, np.geomspace(2, 600, campaign.times))
        if campaign.solid
        else (2e-3, np.geomspace(30, 7200, campaign.times))
    )
    steps = [(0, rate), *[(0.9 * times[-3], 0)] * campaign.recovery]
    pumping = [tht.Pumping(name, name, *step) for name in pumped for step in steps]
    read = [(name, well.name) for name in pumped for well in wells if well.name != name or campaign.reads_pumped]
    return tht.Survey(wells, pumping, [tht.Readings(*pair, times) for pair in read])


def _noisy(campaign: Campaign, drawdown: np.ndarray, random: np.random.Generator) -> np.ndarray:
    series, (absolute, relative) = drawdown.reshape(-1, campaign.times), campaign.noise
    noisy = random.normal(series, np.hypot(absolute, relative * series))
    if campaign.shared:
        gains, offsets = random.normal(size=(2, len(series), 1))
        noisy += (
            campaign.shared * gains * series
            + 2 * absolute * offsets
            + random.normal(0, absolute, series.shape).cumsum(axis=1)
        )
    return noisy.ravel()


def score(case: Case, **changes: object) -> Score:
    def invert() -> object:
        try:
            return tht.invert(replace(case.study, **changes))
        except tht.ConvergenceError as error:
            return error.result

    seconds, result = timed(invert)
    name, field = next(iter(result.maps.items()))
    value, std = (
        RegularGridInterpolator(field.axes[::-1], each)(case.points[:, ::-1])
        for each in (field.log_value, field.log_std)
    )
    error, constant = (
        np.sqrt(np.mean((each - case.truth) ** 2)) for each in (value, np.log(result.uniform.parameters[name].value))
    )
    return Score(
        seconds,
        result.iterations,
        result.converged,
        error,
        constant,
        np.mean(abs(value - case.truth) < 1.96 * std),
        result,
    )


def best_stated(case: Case) -> float:
    """The least error of the stated priors. Their noise is estimated, and their storage is one number."""
    name, width = (
        "conductivity" if case.points.shape[1] == 3 else "transmissivity",
        np.ptp(case.points[:, :2], axis=0).max(),
    )
    return min(
        score(case, estimate={name: tht.Prior(variance=variance, length=share * width)}).error
        for variance, share in STATED
    )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=list(CAMPAIGNS))
    parser.add_argument("--automatic", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    options, scores, ratios = parser.parse_args(), [], []
    logging.getLogger("thtlaplace").setLevel(logging.ERROR)
    print("campaign             readings seconds steps  error constant stated coverage")
    for name in options.names:
        case = make(CAMPAIGNS[name], 100 * options.seed + list(CAMPAIGNS).index(name))
        found, stated = score(case), np.nan if options.automatic else best_stated(case)
        scores.append(replace(found, result=None))
        ratios.append(found.error / stated)
        print(
            f"{name:20} {len(case.study.survey.readings):8} {found.seconds:7.1f} {found.iterations:5} "
            f"{found.error:6.3f} {found.constant:8.3f} {stated:6.3f} {found.coverage:8.2f}",
            "" if found.converged else "NOT CONVERGED",
            flush=True,
        )
    coverages = [each.coverage for each in scores]
    print(f"Converged: {sum(each.converged for each in scores)} of {len(scores)}")
    print(f"Worse than the constant: {sum(each.error > each.constant for each in scores)}")
    print(f"Error over that of the best stated prior: median {np.median(ratios):.3f}, worst {np.max(ratios):.3f}")
    print(f"Coverage: mean {np.mean(coverages):.3f}, from {min(coverages):.2f} to {max(coverages):.2f}")


if __name__ == "__main__":
    main()
