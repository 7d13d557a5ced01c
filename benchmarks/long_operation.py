"""A well field's own operation as a pumping test: ten wells, with hourly rates and levels for five years.

    python benchmarks/long_operation.py [YEARS]

The truth is Theis's solution, convolved with the rates by FFT. Each command runs in a process of its own, from CSV
files.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import signal, special

T, S, RADIUS, NOISE, HOUR = 5e-3, 2e-4, 0.15, 0.01, 3600.0
WELLS = 10


def rates_of_a_well(hours: int, random: np.random.Generator) -> np.ndarray:
    """It runs and rests for some hours at a time, and its meter scatters by 3 %."""
    is_on = np.cumsum(random.random(hours) < 1 / 8) % 2 == 0
    return (is_on * random.uniform(0.005, 0.015) * random.normal(1, 0.03, hours)).round(6)


def write_study(folder: Path, years: float) -> None:
    """Every well pumps, and is read at the end of each hour."""
    random, hours = np.random.default_rng(0), round(8760 * years)
    places, rates = random.uniform(0, 600, (WELLS, 2)), [rates_of_a_well(hours, random) for _ in range(WELLS)]
    times = HOUR * np.arange(1, hours + 1)
    wells, pumping, observations = ["well,x,y,radius"], ["test,well,start_time_s,rate_m3_s"], ["well,time_s,drawdown_m"]
    for number, place in enumerate(places):
        distances = np.maximum(np.linalg.norm(places - place, axis=1), RADIUS)
        responses = special.exp1(distances[:, None] ** 2 * S / (4 * T * times)) / (4 * np.pi * T)
        drawdown = signal.fftconvolve(np.diff(rates, prepend=0), responses, axes=1)[:, :hours].sum(axis=0)
        drawdown += random.normal(0, NOISE, hours)
        wells.append(f"W{number},{place[0]},{place[1]},{RADIUS}")
        pumping += [f"field,W{number},{t - HOUR:.0f},{q}" for t, q in zip(times, rates[number], strict=True)]
        observations += [f"W{number},{t:.0f},{s:.4f}" for t, s in zip(times, drawdown, strict=True)]
    tables = {"wells": wells, "pumping": pumping, "observations": observations}
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    (folder / "study.toml").write_text("[data]\n" + "".join(f'{name} = "{name}.csv"\n' for name in tables))


def run(command: str, folder: Path) -> None:
    began, arguments = time.perf_counter(), [command, folder / "study.toml", "-o", folder / command, "--quiet"]
    _, status, usage = os.wait4(subprocess.Popen([sys.executable, "-m", "thtlaplace", *arguments]).pid, 0)
    seconds, summary = time.perf_counter() - began, json.loads((folder / command / "summary.json").read_text())
    found = summary.get("uniform_parameters", summary["parameters"])
    print(
        f"{command}: {seconds:.0f} s, {usage.ru_maxrss / 2**20:.2f} GB, status {status}, {summary['readings']:,} "
        f"readings used, T {found['transmissivity']['value'] / T:.4f} and S {found['storativity']['value'] / S:.4f} of "
        "the truth"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_study(Path(name), float(sys.argv[1]) if sys.argv[1:] else 5)
        for command in ("fit", "invert"):
            run(command, Path(name))


if __name__ == "__main__":
    main()
