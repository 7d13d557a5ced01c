"""A test in stacked aquifers, simulated and fitted by this package and by TTim, which is an optional peer.

The pumped well has a casing and is open to the two lowest aquifers, and the aquitards store water. Both programs start
from values that are three times too large or too small. TTim is timed after a first run has compiled it. Its own
`fit` misses the answer from this start, so its residuals get the same least squares in logarithms as ours.
"""

import logging
from dataclasses import replace

import numpy as np
import ttim
from harness import timed
from scipy import optimize

import thtlaplace as tht

DAY, RATE, RADIUS = 86_400.0, 1200.0, 0.15  # TTim works in metres and days
TIMES, DISTANCES = np.geomspace(1e-3, 3, 18), (15.0, 70.0)


def ground(count: int) -> dict[str, np.ndarray]:
    random = np.random.default_rng(count)
    ranges = {"T": (100, 900), "S": (1e-4, 8e-4), "c": (20, 300), "stored": (1e-4, 6e-4)}
    return {key: np.exp(random.uniform(*np.log(ends), count)) for key, ends in ranges.items()}


def in_ttim(T: np.ndarray, S: np.ndarray, c: np.ndarray, stored: np.ndarray) -> tuple[ttim.ModelMaq, ttim.Well]:
    """Every layer is 1 m thick."""
    levels = -np.arange(2.0 * len(T) + 1)
    model = ttim.ModelMaq(T, levels, c, S, stored, topboundary="semi", tmin=TIMES[0], tmax=TIMES[-1])
    well = ttim.Well(model, rw=RADIUS, rc=RADIUS, tsandQ=[(0, RATE)], layers=[len(T) - 2, len(T) - 1])
    model.solve(silent=True)
    return model, well


def heads_of(model: ttim.ModelMaq, well: ttim.Well) -> np.ndarray:
    """(series, times)"""
    return np.vstack([*(model.head(r, 0, TIMES) for r in DISTANCES), well.headinside(TIMES)[:1]])


def as_study(heads: np.ndarray, T: np.ndarray, S: np.ndarray, c: np.ndarray, stored: np.ndarray) -> tht.Study:
    layers, count = [], len(T)
    for i in range(count):
        layers.append(tht.Layer(f"clay{i}", resistance=c[i] * DAY, storativity=stored[i]))
        layers.append(tht.Layer(f"sand{i}", transmissivity=T[i] / DAY, storativity=S[i]))
    wells = [tht.Well(f"{r:g}-{i}", r, 0, layer=f"sand{i}") for r in DISTANCES for i in range(count)]
    wells.append(
        tht.Well("P", 0, 0, radius=RADIUS, casing_radius=RADIUS, layer=(f"sand{count - 2}", f"sand{count - 1}"))
    )
    readings = [tht.Readings("T", well.name, TIMES * DAY, -own) for well, own in zip(wells, heads, strict=True)]
    survey = tht.Survey(wells, [tht.Pumping("T", "P", 0, RATE / DAY)], readings)
    return tht.Study(survey, layers=layers, hold=[f"clay{i}.storativity" for i in range(count)])


def calibrated(heads: np.ndarray, start: dict[str, np.ndarray]) -> np.ndarray:
    model, well = in_ttim(**start)
    calibration, count = ttim.Calibrate(model), len(start["T"])
    for key, name in {"T": "kaq", "S": "Saq", "c": "c"}.items():
        for i, value in enumerate(start[key]):
            calibration.set_parameter(name=name, layers=i, initial=value)
    for number, own in enumerate(heads[:-1]):
        calibration.series(f"{number}", DISTANCES[number // count], 0, number % count, TIMES, own)
    calibration.seriesinwell("P", well, TIMES, heads[-1])
    logs = np.log(np.concatenate([start[key] for key in "TSc"]))
    found = optimize.least_squares(
        lambda change: calibration.residuals(np.exp(logs + change - 1)), np.ones(len(logs)), diff_step=1e-2, xtol=1e-4
    )
    return np.exp(logs + found.x - 1)


def compare(count: int) -> None:
    truth = ground(count)
    start = truth | {"T": 3 * truth["T"], "S": truth["S"] / 3, "c": 3 * truth["c"]}
    heads_of(*in_ttim(**truth))
    theirs, heads = timed(lambda: heads_of(*in_ttim(**truth)))
    ours, simulated = timed(lambda: tht.simulate(replace(as_study(heads, **truth), hold=())))
    gap = np.max(abs(simulated.drawdown.reshape(heads.shape) + heads).max(axis=1) / abs(heads).max(axis=1))
    print(f"{count} aquifers: simulate is within {gap:.2%} of peak, in {ours:.2g} s against TTim's {theirs:.2g} s")
    theirs, found = timed(lambda: calibrated(heads, start))
    ours, fitted = timed(lambda: tht.fit(as_study(heads, **start)).parameters)
    labels = "sand{}.transmissivity", "sand{}.storativity", "clay{}.resistance"
    own = np.array([[fitted[label.format(i)].value for i in range(count)] for label in labels]) * [
        [DAY],
        [1],
        [1 / DAY],
    ]
    right = np.concatenate([truth[key] for key in "TSc"])
    errors = [abs(each / right - 1).max() for each in (own.ravel(), found)]
    print(
        f"    fit is within {errors[0]:.1%} in {ours:.2g} s, and TTim's within {errors[1]:.1%} in {theirs:.2g} s",
        flush=True,
    )


if __name__ == "__main__":
    logging.getLogger("thtlaplace").setLevel(logging.ERROR)
    for aquifers in 3, 7:
        compare(aquifers)
