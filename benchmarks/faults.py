"""How often `invert` finds a fault that is there, and how often it invents one.

Each campaign has a random field of its own, with a variance from 0.1 to 1. A fault has a random trace through the well
field, is 400 m long, and resists as much as 100 to 3,000 m of the aquifer. The readings come from this package's own
finite elements, which flatters it.
"""

import argparse
import logging

import numpy as np
from harness import timed

import thtlaplace as tht

HALF_WIDTH, TRANSMISSIVITY = 60.0, 1e-3


def campaign(seed: int, has_fault: bool, wells_a_side: int = 4) -> tuple[tht.Study, np.ndarray]:
    """The study, which says nothing but that a fault may be there; and two points of the true trace."""
    random = np.random.default_rng([seed, has_fault])
    line = np.linspace(-HALF_WIDTH, HALF_WIDTH, wells_a_side)
    places = (line + 1j * line[:, None]).ravel() + random.uniform(-10, 10, (wells_a_side**2, 2)) @ [1, 1j]
    wells = [tht.Well(f"W{i}", place.real, place.imag) for i, place in enumerate(places)]
    pumped = [wells[i].name for i in random.choice(len(wells), 6, replace=False)]
    readings = [
        tht.Readings(test, w.name, np.geomspace(60, 2e4, 7)) for test in pumped for w in wells if w.name != test
    ]
    survey = tht.Survey(wells, [tht.Pumping(name, name, 0, 3e-3) for name in pumped], readings)
    ends = np.exp(1j * random.uniform(0, np.pi)) * (np.array([-200, 200]) + 1j * random.uniform(-35, 35))
    trace, conductance = ends.view(float).reshape(2, 2), TRANSMISSIVITY / 10 ** random.uniform(2, 3.5)
    waves = random.normal(size=(200, 2)) / np.sqrt(random.chisquare(3, (200, 1)) / 3) / random.uniform(15, 40)
    phases, std = random.uniform(0, 2 * np.pi, 200), 10 ** random.uniform(-0.5, 0)

    def transmissivity(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        field = sum(np.cos(a * x + b * y + phase) for (a, b), phase in zip(waves, phases, strict=True)) / 10
        return TRANSMISSIVITY * np.exp(std * field / (1 + (np.hypot(x, y) / 300) ** 4))

    truth = tht.Study(
        survey,
        aquifer=tht.Aquifer(transmissivity=transmissivity, storativity=2e-4),
        barriers={"fault": tht.Barrier(trace, conductance=conductance)} if has_fault else {},
        solver=tht.Solver(tolerance=1e-4),
    )
    drawdown = tht.simulate(truth).drawdown
    survey.readings.drawdown[:] = random.normal(drawdown, np.hypot(0.002, 0.01 * drawdown))
    return tht.Study(survey, barriers={"fault": tht.Barrier()}), trace


def misses(found: np.ndarray, true: np.ndarray) -> tuple[float, float]:
    """The angle between two traces in degrees, and their gap in metres at the middle of the first."""
    (start, end), (first, last) = found @ [1, 1j], true @ [1, 1j]
    turn, along = np.angle((end - start) / (last - first), deg=True), (last - first) / abs(last - first)
    return abs((turn + 90) % 180 - 90), abs((((start + end) / 2 - first) / along).imag)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=10)
    parser.add_argument("--only", choices=["faulted", "smooth"])
    options = parser.parse_args()
    logging.getLogger("thtlaplace").setLevel(logging.ERROR)
    for kind in [options.only] if options.only else ["faulted", "smooth"]:
        supported = close = 0
        for number in range(options.count):
            study, trace = campaign(100 * options.seed + number, kind == "faulted")
            try:
                seconds, result = timed(lambda: tht.invert(study))  # noqa: B023
            except tht.ConvergenceError as error:
                print(f"{kind} {number}: {error}", flush=True)
                continue
            turn, shift = misses(result.fault.ends, trace)
            supported += result.fault.is_supported
            close += result.fault.is_supported and turn < 3 and shift < 5
            off = f", {turn:.1f}° and {shift:.1f} m off" * (kind == "faulted")
            print(f"{kind} {number}: evidence {result.fault.evidence:.1f}{off}; {seconds:.0f} s", flush=True)
        within = f", {close} of them within 3° and 5 m" * (kind == "faulted")
        print(f"Of {options.count} {kind} fields, {supported} are given a fault{within}")


if __name__ == "__main__":
    main()
