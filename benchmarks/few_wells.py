"""`validate` on campaigns with few wells, whose truth the model lacks in part.

Each has 4 to 7 wells and 3 to 5 tests, in a random field with a variance from 0.1 to 2. The truth has a water table,
two layers, leakage or none of those, and all are inverted as one plane aquifer with nothing stated. Besides the noise,
each has static levels and rates that are off, and most have a level that drifts.
"""

import argparse
import logging
from functools import partial

import numpy as np
from harness import timed
from scipy.stats import qmc

import thtlaplace as tht

LACKS = "water table", "layers", "nothing", "leakage", "layers"
WIDTH, TRANSMISSIVITY, STORATIVITY, RATE = 30.0, 2e-3, 5e-4, 4e-3


def field(random: np.random.Generator, mean: float, std: float, length: float) -> partial:
    """A Gaussian field in the logarithm, with an exponential covariance, that fades far from the wells."""
    waves = random.normal(size=(150, 2)) / np.sqrt(random.chisquare(1, (150, 1))) / length
    return partial(_sum_of_waves, waves, random.uniform(0, 2 * np.pi, len(waves)), mean, std)


def _sum_of_waves(
    waves: np.ndarray, phases: np.ndarray, mean: float, std: float, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    total = sum(np.cos(a * x + b * y + phase) for (a, b), phase in zip(waves, phases, strict=True))
    return mean * np.exp(std * np.sqrt(2 / len(waves)) * total / (1 + (np.hypot(x, y) / (4 * WIDTH)) ** 4))


def truth_of(lack: str, random: np.random.Generator, duration: float) -> dict:
    std, length = 10 ** random.uniform(-0.5, 0.15), WIDTH * 10 ** random.uniform(-0.9, 0)
    conduction, storage = field(random, TRANSMISSIVITY, std, length), field(random, STORATIVITY, std / 2, length)
    if lack == "layers":
        upper = tht.Layer("upper", transmissivity=conduction, storativity=STORATIVITY * 10 ** random.uniform(0, 1))
        lower = tht.Layer("lower", transmissivity=field(random, TRANSMISSIVITY / 2, std, length), storativity=storage)
        return {"layers": [upper, tht.Layer("silt", resistance=10 ** random.uniform(3.5, 5)), lower]}
    more = {
        "water table": {"delayed_storativity": 20 * STORATIVITY, "delay": duration * 10 ** random.uniform(-1.7, -0.7)},
        "leakage": {"leakage_resistance": duration / STORATIVITY * 10 ** random.uniform(-1, 0)},
    }
    return {"aquifer": tht.Aquifer(transmissivity=conduction, storativity=storage, **more.get(lack, {}))}


def campaign(seed: int) -> tuple[str, tht.Study]:
    random, lack = np.random.default_rng(seed), LACKS[seed % len(LACKS)]
    places = WIDTH * (qmc.Halton(2, seed=random).random(random.integers(4, 8)) - 0.5)
    names, duration = [f"W{i}" for i in range(len(places))], 10 ** random.uniform(3.3, 4.2)
    pumped, times = names[: random.integers(3, min(5, len(names)) + 1)], np.geomspace(20, duration, 12)
    layers = [("upper", "lower")[random.integers(2)] if lack == "layers" else None for _ in names]
    wells = [tht.Well(name, *place, layer=layer) for name, place, layer in zip(names, places, layers, strict=True)]
    plan = [tht.Readings(test, name, times) for test in pumped for name in names if name != test]
    true_rates = [tht.Pumping(name, name, 0, RATE * random.normal(1, 0.04)) for name in pumped]
    settings = truth_of(lack, random, duration) | {"solver": tht.Solver(tolerance=1e-4)}
    exact = tht.simulate(tht.Study(tht.Survey(wells, true_rates, plan), domain=tht.Domain(refinement=0.7), **settings))
    series = exact.drawdown.reshape(len(pumped), -1, len(times))
    size = np.sqrt(np.mean(series**2))
    offsets = random.normal(0, 0.01 * size, (*series.shape[:2], 1))
    drifts = random.normal(0, 0.03 * size * (random.uniform() < 0.7), (len(pumped), 1, 1)) * times / duration
    rows, noisy = exact.readings, random.normal(series + offsets + drifts, 0.003 * size).ravel()
    plain = [tht.Well(well.name, well.x, well.y) for well in wells]
    stated = [tht.Pumping(name, name, 0, RATE) for name in pumped]
    return lack, tht.Study(tht.Survey(plain, stated, tht.Readings(rows.test, rows.well, rows.time, noisy)))


def validated(study: tht.Study) -> object:
    try:
        return tht.validate(study)
    except tht.ConvergenceError as error:
        return error.result


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=30)
    options, ratios, inside = parser.parse_args(), [], []
    logging.getLogger("thtlaplace").setLevel(logging.ERROR)
    print("lacks        wells tests seconds ratio coverage")
    for number in range(options.count):
        lack, study = campaign(100 * options.seed + number)
        seconds, result = timed(partial(validated, study))
        ratios.append(result.rmse / result.uniform_rmse)
        inside.append(result.coverage)
        print(
            f"{lack:12} {len(study.survey.wells):5} {len(study.survey.pumping):5} {seconds:7.0f} {ratios[-1]:5.2f} "
            f"{inside[-1]:8.2f}",
            "" if result.converged else "NOT CONVERGED",
            flush=True,
        )
    print(f"Left-out error over the uniform aquifer's: median {np.median(ratios):.2f}, worst {max(ratios):.2f}")
    print(f"Left-out readings in the bands: {np.mean(inside):.0%}, from {min(inside):.0%} to {max(inside):.0%}")


if __name__ == "__main__":
    main()
