import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import made_up
import numpy as np
import pytest
from references import theis

from thtlaplace.cli.main import main
from thtlaplace.fem.versions import VERSION

ROOT = Path(__file__).parent.parent

recent = pytest.mark.skipif(VERSION < (0, 9), reason="it needs DOLFINx 0.9 or newer")
collect_ignore = ["test_general.py", "test_form_demos.py"] if VERSION < (0, 9) else []  # they cannot be imported
# As this process found it: once MPI has started, its own variables would confuse a child's.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("OMPI_", "PMIX_", "ORTE_"))}
# With more ranks than cores Open MPI yields while it waits, and then starves beside the other test worker.
ENVIRONMENT["OMPI_MCA_mpi_yield_when_idle"] = "0"
# MPICH spins instead, and so takes the cores from the ranks that it waits for, unless it is told to sleep.
ENVIRONMENT |= {"MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1", "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "200"}


@pytest.fixture(scope="session")
def cases():
    folder = ROOT.parent / "shared" / "cases"
    if not folder.is_dir():
        pytest.skip("the reference cases are not in ../shared/cases")
    return folder


@pytest.fixture
def command(capsys):
    """Runs the command line in this process; gives its status, output and messages."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return status, captured.out, captured.err

    return run


@pytest.fixture(scope="session")
def mpiexec():
    """Runs Python on several ranks, with the launcher that belongs to this environment."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"

    def run(ranks, *arguments):
        line = [launcher, "-n", str(ranks), sys.executable, *map(str, arguments)]
        return subprocess.run(
            line, capture_output=True, text=True, timeout=120, stdin=subprocess.DEVNULL, env=ENVIRONMENT
        )

    return run


@pytest.fixture(scope="session")
def tomogram():
    """Gives the "plane" or the "solid" result of made_up.py, each made once."""
    return cache(made_up.tomogram)


class StudyFolder:
    """A small study of an exact Theis aquifer, with T = 0.002 m²/s and S = 0.0003, for tests to edit."""

    def __init__(self, folder):
        self.folder, self.study, self.output = folder, folder / "study.toml", folder / "out"
        times = np.array([30, 90, 300, 1200, 1500, 2400])
        rows = [
            f"T1,{well},{time},{drawdown:.6f}\n"
            for well, distance in (("A", 10), ("B", 25))
            for time, drawdown in zip(times, theis(distance, times, 2e-3, 3e-4, [(0, 0.006), (1200, 0)]), strict=True)
        ]
        self.write("wells.csv", "well,x,y,radius\nP,0,0,0.1\nA,10,0,\nB,-15,20,\n")
        self.write("pumping.csv", "test,well,start_time_s,rate_m3_s\nT1,P,0,0.006\nT1,P,1200,0\n")
        self.write("observations.csv", "test,well,time_s,drawdown_m\n" + "".join(rows))
        self.write("study.toml", '[data]\nwells = "wells.csv"\npumping = "pumping.csv"\n')
        self.add('observations = "observations.csv"')

    def read(self, name):
        return (self.folder / name).read_text()

    def write(self, name, text, encoding="utf-8"):
        (self.folder / name).write_bytes(text.encode(encoding))

    def edit(self, name, old, new):
        assert old in self.read(name)
        self.write(name, self.read(name).replace(old, new, 1))

    def add(self, *lines):
        self.write("study.toml", self.read("study.toml") + "\n".join(lines) + "\n")


@pytest.fixture
def files(tmp_path):
    return StudyFolder(tmp_path)
