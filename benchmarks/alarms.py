"""How often each alarm of `invert` sounds: on 20 sound campaigns, and on 10 that have its fault.

The campaigns have 6 to 14 wells and 3 to 6 tests, in smooth, sharp or layered ground. The argument is a seed.
"""

import logging
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import grounds
import numpy as np
from campaigns import Campaign, Case, gaussian, make, score

import thtlaplace as tht

SOUND, FAULTY, TIMES = 20, 10, 10
GROUNDS = (
    gaussian(0.5, 25),
    partial(grounds.channels, contrast=30, width=16),
    gaussian(3, 20),
    partial(grounds.lenses, contrast=20, size=22),
    partial(grounds.layers, deviation=1.2, thickness=20),
)
UNSTATED = (("leakage_resistance", 2e7),), (("delayed_storativity", 3e-3), ("delay", 900.0))


def drawn(seed: int, unstated: tuple = ()) -> Case:
    random = np.random.default_rng([seed, 1])
    wells, tests, noise = random.integers(6, 15), random.integers(3, 7), 0.003 * 10 ** random.uniform(-0.5, 0.5)
    ground, storage = GROUNDS[seed % len(GROUNDS)], random.choice([0, 0.3])
    return make(Campaign(ground, wells, tests, TIMES, storage, (noise, 0.01), unstated=unstated), seed)


def spoiled(case: Case, spoil: Callable[[np.ndarray, np.ndarray], None]) -> Case:
    """`spoil` changes the drawdown, which has a row for each series, and is told which rows are of the first test."""
    rows = case.study.survey.readings
    drawdown = rows.drawdown.reshape(-1, TIMES).copy()
    spoil(drawdown, np.flatnonzero(rows.test[::TIMES] == rows.test[0]))
    survey = case.study.survey.with_readings(tht.Readings(rows.test, rows.well, rows.time, drawdown.ravel()))
    return replace(case, study=replace(case.study, survey=survey))


def slip(drawdown: np.ndarray, first: np.ndarray) -> None:
    """A logger slips by a third of its series' peak."""
    drawdown[first[0], -4:] += drawdown[first[0]].max() / 3


def reverse(drawdown: np.ndarray, first: np.ndarray) -> None:
    drawdown[first[0]] *= -1


def misrate(drawdown: np.ndarray, first: np.ndarray) -> None:
    drawdown[first] *= 1.15


def alarms(case: Case) -> dict[str, bool]:
    result = score(case).result
    return {
        "missing physics": result.suggests_missing_physics,
        "suspect series": bool(result.findings.suspects),
        "wrong sign": any("against the pumping" in each for each in result.warnings),
        "broken reciprocity": bool(result.findings.asymmetries),
    }


def main(seed: int) -> None:
    logging.getLogger("thtlaplace").setLevel(logging.ERROR)
    seeds = range(100 * seed, 100 * seed + SOUND)
    cases = [drawn(each) for each in seeds]
    sound = [alarms(case) for case in cases]
    faulty = {
        "missing physics": (drawn(each, UNSTATED[each % 2]) for each in seeds[:FAULTY]),
        "suspect series": (spoiled(case, slip) for case in cases[:FAULTY]),
        "wrong sign": (spoiled(case, reverse) for case in cases[:FAULTY]),
        "broken reciprocity": (spoiled(case, misrate) for case in cases[:FAULTY]),
    }
    for name, own in faulty.items():
        false, true = sum(each[name] for each in sound), sum(alarms(case)[name] for case in own)
        print(f"{name:20} on {false} of {SOUND} sound campaigns, and on {true} of {FAULTY} with its fault", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
