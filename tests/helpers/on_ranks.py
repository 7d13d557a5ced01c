"""Work that the tests repeat in other processes, on a shared mesh."""

from dataclasses import replace

import calibration
import numpy as np
from studies import STUDIES

import thtlaplace as tht


def linearized(group_size):
    found = {}
    for kind, method in (
        ("solid", "galerkin"),
        ("graded", "galerkin"),
        ("ideal", "direct"),
        ("cased", "crank-nicolson"),
        ("layered", "galerkin"),
    ):
        settings = {"time_step": 0.25} if method == "crank-nicolson" else {"tolerance": 1e-10}
        study = STUDIES[kind]
        survey = tht.Survey(study.survey.wells, study.survey.pumping, study.survey.readings)
        result = tht.sensitivity(
            replace(study, survey=survey, solver=tht.Solver(method=method, group_size=group_size, **settings))
        )
        found |= {
            f"{kind} {name}": values for name, values in (result.jacobian | {"drawdown": result.drawdown}).items()
        }
    return found


def dense_series(compress):
    """Five wells pump in turn and read each other 24 times, and in a sixth test two pump at once."""
    wells = [
        tht.Well(f"W{i}", *place, radius=0.1)
        for i, place in enumerate([(25, 30), (70, 25), (50, 50), (30, 75), (75, 70)])
    ]
    pumping = [
        tht.Pumping(well.name, well.name, start, rate) for well in wells for start, rate in ((0, 0.002), (900, 0))
    ]
    pumping += [tht.Pumping("both", "W0", 0, 0.001), tht.Pumping("both", "W4", 50, -0.002)]
    planned = [
        tht.Readings(test, well.name, np.geomspace(20, 1500, 24))
        for test in {p.test: 0 for p in pumping}
        for well in wells
    ]
    study = tht.Study(tht.Survey(wells, pumping, planned), domain=tht.Domain(x=(0, 100), y=(0, 100), nodes=(26, 26)))
    exact = tht.simulate(
        replace(study, aquifer=tht.Aquifer(transmissivity=np.exp(calibration.truth(2, 26)), storativity=2e-4))
    )
    data = np.random.default_rng(0).normal(exact.drawdown, 0.005).round(6)
    return replace(
        study,
        survey=tht.Survey(
            wells, pumping, tht.Readings(exact.readings.test, exact.readings.well, exact.readings.time, data)
        ),
        estimate=dict.fromkeys(["transmissivity", "storativity"], calibration.PRIOR),
        noise=tht.Noise(absolute=0.005),
        inversion=tht.Inversion(compress=compress, tolerance=0.1),
    )
