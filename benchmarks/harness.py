"""What the benchmarks share: the paper's problems, and ways to time them."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

import thtlaplace as tht

sys.path.append(str(Path(__file__).parent.parent / "demos" / "paper"))
import setting

T = TypeVar("T")

BIN = Path(sys.executable).parent
THREAD_LIMITS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
ONE_THREAD = os.environ | dict.fromkeys(THREAD_LIMITS, "1")
SYNTHETIC = Path(__file__).resolve().parents[2] / "shared" / "cases" / "synthetic"


def franke(nodes: int, times: list[float], solver: tht.Solver | None = None) -> tht.Study:
    return setting.study(setting.log_transmissivity("Franke", nodes), setting.observation_wells(), times, solver)


def measured(study: tht.Study, drawdown: np.ndarray) -> tht.Study:
    """With 2 % noise on this drawdown, and the transmissivity to be mapped."""
    rows, noisy = study.survey.readings, np.random.default_rng(0).normal(drawdown, np.hypot(1e-3, 0.02 * drawdown))
    return replace(
        study,
        survey=tht.Survey(
            study.survey.wells, study.survey.pumping, tht.Readings(rows.test, rows.well, rows.time, noisy)
        ),
        aquifer=tht.Aquifer(transmissivity=1e-4, storativity=setting.STORATIVITY),
        estimate={"transmissivity": tht.Prior(variance=4, length=100)},
        noise=tht.Noise(absolute=1e-3, relative=0.02),
    )


def papers_inversion(nodes: int) -> tht.Study:
    """The case `synthetic` where it is at hand, and otherwise one like it, on a mesh of nodes²."""
    if SYNTHETIC.is_dir():
        study = tht.read_study(SYNTHETIC / "study.toml")
    else:
        study = setting.study(setting.log_transmissivity("random", 101), setting.observation_wells(), [480, 600, 1200])
        study = measured(study, tht.simulate(study).drawdown)
    return replace(study, domain=tht.Domain(x=(0, 100), y=(0, 100), nodes=(nodes, nodes)))


def timed(work: Callable[[], T]) -> tuple[float, T]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def run_apart(script: str, *arguments: object, ranks: int = 1) -> dict:
    """Runs `script --child ...` in a process of its own, with one thread a rank. It must end by calling `report`."""
    line = [sys.executable, script, "--child", *map(str, arguments)]
    launcher = [str(BIN / "mpiexec"), "-n", str(ranks)] if ranks > 1 else []
    seconds, run = timed(lambda: subprocess.run([*launcher, *line], env=ONE_THREAD, stdout=subprocess.PIPE, check=True))
    return json.loads(run.stdout.splitlines()[-1]) | {"process": seconds}


def report(**facts: object) -> None:
    """Adds the largest peak memory of any rank, in GB."""
    from mpi4py import MPI

    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    peak = MPI.COMM_WORLD.allreduce(int(status["VmHWM"].split()[0]) * 1024 / 1e9, MPI.MAX)
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(facts | {"peak": peak}))
