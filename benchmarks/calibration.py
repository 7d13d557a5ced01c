"""Whether the bands are honest: truths drawn from a prior, inverted with the prior and the noise left open."""

import sys
from dataclasses import replace

import numpy as np

import thtlaplace as tht

PRIOR, NOISE = tht.Prior(variance=0.5, length=20), 0.004
TIMES = [20, 60, 200, 1000]


def campaign(logs: np.ndarray, pumped: list[int], seed: int) -> tuple[tht.Study, np.ndarray]:
    """Sixteen wells in a square of 100 m. Returns a study with noisy readings, and the exact drawdown."""
    wells = [tht.Well(f"W{i}", 20 + 20 * (i % 4), 20 + 20 * (i // 4)) for i in range(16)]
    pumping = [tht.Pumping(f"T{i}", f"W{i}", 0, 0.002) for i in pumped]
    planned = [tht.Readings(p.test, well.name, TIMES) for p in pumping for well in wells if well.name != p.well]
    domain = tht.Domain(x=(0, 100), y=(0, 100), nodes=logs.shape)
    aquifer = tht.Aquifer(transmissivity=np.exp(logs), storativity=2e-4)
    exact = tht.simulate(tht.Study(tht.Survey(wells, pumping, planned), aquifer=aquifer, domain=domain))
    rows, data = exact.readings, np.random.default_rng(seed).normal(exact.drawdown, NOISE)
    survey = tht.Survey(wells, pumping, tht.Readings(rows.test, rows.well, rows.time, data))
    unknown = {"aquifer": tht.Aquifer(storativity=2e-4), "estimate": {"transmissivity": tht.Prior()}}
    return tht.Study(survey, domain=domain, **unknown), exact.drawdown


def truth(seed: int, nodes: int) -> np.ndarray:
    return np.log(1e-3) + tht.random_field(PRIOR, *[np.linspace(0, 100, nodes)] * 2, seed=seed)


def trial(seed: int, nodes: int) -> list[float]:
    logs = truth(seed, nodes)
    study, _ = campaign(logs, [0, 3, 5, 10, 12, 15], seed)
    result = tht.invert(study)
    other, exact = campaign(logs, [2, 9], seed)
    field, prediction = result.maps["transmissivity"], tht.predict(result, replace(other, estimate={}))
    return [
        np.mean(abs(field.log_value - logs) < 1.96 * field.log_std),
        np.mean((prediction.low < exact) & (exact < prediction.high)),
        np.sqrt(np.mean(result.noise**2)) / NOISE,
        result.study.estimate["transmissivity"].variance / PRIOR.variance,
    ]


def main(truths: int = 30, nodes: int = 41) -> dict[str, float]:
    cells, drawdowns, noises, variances = np.transpose([trial(seed, nodes) for seed in range(truths)])
    return {
        "cells in their band": cells.mean(),
        "predicted drawdowns in their band": drawdowns.mean(),
        "median noise over the true": np.median(noises),
        "median variance over the true": np.median(variances),
    }


if __name__ == "__main__":
    for name, value in main(*map(int, sys.argv[1:])).items():
        print(f"{name}: {value:.3f}")
