"""100 noisy pumping tests of known kinds: how often `diagnose` names the kind, and `fit` holds the truth in its
intervals.

The tests are simulated by finite elements, and diagnosed by closed forms. Half have white noise, and half noise that is
correlated from reading to reading. Each feature is drawn so that it acts within the test. The argument is a seed.
"""

import logging
import sys
from collections import Counter

import numpy as np

import thtlaplace as tht

KINDS = [
    *([],) * 6,
    *(["leaky"], ["delayed"], ["fixed-edge"], ["no-flow-edge"]) * 2,
    *(["anisotropic"], ["skin"], ["casing"], ["well-loss"], ["leaky", "skin"], ["delayed", "casing"]),
]


def true_study(kind: list[str], random: np.random.Generator) -> tuple[tht.Study, dict[str, float]]:
    """A study that holds the truth, and the values that `fit` should find."""

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    transmissivity, storativity, count = between(1e-4, 1e-2), between(2e-5, 2e-3), int(random.integers(1, 4))
    count = 3 if "anisotropic" in kind else count
    places = [between(8, 60) * np.exp(1j * (np.pi * i / count + random.uniform(-0.3, 0.3))) for i in range(count)]
    farthest = max(map(abs, places))
    length = between(200, 3000) * farthest**2 * storativity / transmissivity
    rate, reach = transmissivity * between(2, 8), np.sqrt(transmissivity * length / storativity)
    values, well, domain, free = {"transmissivity": transmissivity, "storativity": storativity}, {}, tht.Domain(), []
    steps = [(0, rate), *([(0.7 * length, 0)] if random.uniform() < 0.3 else [])]
    if "leaky" in kind:
        values["leakage_resistance"] = length / storativity / between(1, 30)
    if "delayed" in kind:
        values |= {"delayed_storativity": storativity * between(4, 40), "delay": length / between(5, 50)}
    if "anisotropic" in kind:
        values |= {"horizontal_ratio": between(0.1, 0.5), "horizontal_direction": random.uniform(0, 180)}
    shown = dict(values)
    if any("edge" in feature for feature in kind):
        shown["domain.east"], size = farthest + reach / between(3, 10), 12 * reach
        domain = tht.Domain(
            x=(-size, shown["domain.east"]), y=(-size, size), no_flow=["east"] * ("no-flow-edge" in kind)
        )
        free = ["domain.east"]
    if "skin" in kind:
        values["skin"] = shown["P.skin"] = between(1, 8)
    if "casing" in kind:  # it stores for a hundredth of the test, or so
        shown["P.casing_radius"] = well["casing_radius"] = np.sqrt(transmissivity * length / between(300, 3000))
        free = ["P.casing_radius"]
    if "well-loss" in kind:
        values["well_loss"] = shown["P.well_loss"] = between(0.3, 1.5) / (transmissivity * rate)
        steps = [(i * length / 4, (i + 1) * rate / 4) for i in range(4)]
    wells = [
        tht.Well("P", 0, 0, radius=0.1, **well),
        *(tht.Well(f"O{i}", p.real, p.imag) for i, p in enumerate(places)),
    ]
    ends = [start for start, _ in steps[1:]] + [length]
    lags = [
        start + (end - start) * np.geomspace(3e-4 * len(steps) ** 2, 1, 40 // len(steps))
        for (start, _), end in zip(steps, ends, strict=True)
    ]
    reads_pumped = bool({"skin", "casing", "well-loss"} & set(kind)) or random.uniform() < 0.4
    readings = [tht.Readings("T", each.name, np.concatenate(lags)) for each in wells[not reads_pumped :]]
    survey = tht.Survey(wells, [tht.Pumping("T", "P", *step) for step in steps], readings)
    return tht.Study(survey, aquifer=tht.Aquifer(**values), domain=domain, free=free), shown


def add_noise(study: tht.Study, is_correlated: bool, random: np.random.Generator) -> None:
    readings, exact = study.survey.readings, tht.simulate(study).drawdown
    memory, noise = random.uniform(0.6, 0.9) * is_correlated, random.normal(size=len(exact))
    for row in np.flatnonzero(readings.well[1:] == readings.well[:-1]) + 1:
        noise[row] = memory * noise[row - 1] + np.sqrt(1 - memory**2) * noise[row]
    readings.drawdown[:] = exact + random.uniform(0.003, 0.015) * exact[readings.well != "P"].max() * noise


def main(seed: int) -> None:
    logging.getLogger("thtlaplace").setLevel(logging.ERROR)
    tally: Counter[str] = Counter()
    for number in range(100):
        random, kind, noise = (
            np.random.default_rng([seed, number]),
            KINDS[number % 20],
            ["white", "correlated"][number % 40 // 20 ^ number % 2],
        )
        study, truth = true_study(kind, random)
        add_noise(study, noise == "correlated", random)
        wells = [well.model_copy(update={"casing_radius": None}) for well in study.survey.wells]
        models = tht.diagnose(tht.Study(tht.Survey(wells, study.survey.pumping, study.survey.readings))).models
        is_first = set(models[0].features) == set(kind)
        is_named = any(set(model.features) == set(kind) and model.is_plausible for model in models)
        try:
            found = tht.fit(study).parameters
            held = [found[label].low <= value <= found[label].high for label, value in truth.items()]
        except tht.ConvergenceError:
            held = [False] * len(truth)
        counts = {"first": is_first, "named": is_named, "plain": not kind, "gained": not kind and not is_first}
        tally.update(counts | {f"{noise} intervals": len(held), f"{noise} held": sum(held), "all held": all(held)})
        print(number, kind, noise, "->", models[0].features, "" if is_named else "MISSED", held, flush=True)
    print(f"The true kind is first in {tally['first']}, and first or plausible in {tally['named']}.")
    print(f"Theis's aquifer gained a feature in {tally['gained']} of {tally['plain']}.")
    for noise in ("white", "correlated"):
        print(
            f"With {noise} noise, {tally[f'{noise} held']} of {tally[f'{noise} intervals']} intervals hold the truth."
        )
    print(f"In {tally['all held']} tests, every interval does.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
