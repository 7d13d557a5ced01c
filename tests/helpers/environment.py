"""Where the checkout is, and how to start a child process from the tests."""

import os
import re
from pathlib import Path

import pytest

from thtlaplace.fem.versions import VERSION

ROOT = Path(__file__).parents[2]

recent = pytest.mark.skipif(VERSION < (0, 9), reason="it needs DOLFINx 0.9 or newer")
# As this process found it: once MPI has started, its own variables would confuse a child's.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("OMPI_", "PMIX_", "ORTE_"))}
# With more ranks than cores Open MPI yields while it waits, and then starves beside the other test worker.
ENVIRONMENT["OMPI_MCA_mpi_yield_when_idle"] = "0"
# MPICH spins instead, and so takes the cores from the ranks that it waits for, unless it is told to sleep.
ENVIRONMENT |= {"MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1", "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "200"}


def snippets(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
