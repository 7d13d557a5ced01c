"""Detecting a launcher of another MPI, which starts copies that know nothing of each other."""

import os
import sys

from thtlaplace.errors import InputError

_SIZES = "OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"
_RANKS = "OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID"
_REMEDY = f"Use the mpiexec beside {sys.executable}."


def launched_rank() -> int:
    """The rank that the launcher meant this process to have."""
    return next((int(os.environ[name]) for name in _RANKS if os.environ.get(name, "").isdigit()), 0)


def is_launched() -> bool:
    return any(name in os.environ for name in (*_RANKS, "PMIX_RANK"))


def start_mpi() -> None:
    """Under Open MPI's launcher MPICH aborts as it starts, so that pair must be caught before."""
    if "OMPI_COMM_WORLD_SIZE" not in os.environ or "mpi4py.MPI" in sys.modules:
        return
    import mpi4py

    mpi4py.rc(initialize=False, finalize=True)
    from mpi4py import MPI

    if (vendor := MPI.get_vendor()[0]) == "MPICH":
        raise InputError(f"The launcher belongs to another MPI: it is Open MPI's, and this is {vendor}. {_REMEDY}")
    MPI.Init_thread()


def require_launched_alone() -> None:
    """A shell from `srun --pty` is one task alone, though it inherits the size of its whole step."""
    of_shell = (
        os.environ.get("SLURM_STEP_NUM_TASKS") if any(name.startswith("SLURM_PTY_") for name in os.environ) else None
    )
    for variable in _SIZES:
        inherited = of_shell if variable in ("SLURM_STEP_NUM_TASKS", "PMI_SIZE") else None
        if (count := os.environ.get(variable, "1")) not in ("", "1", inherited):
            raise InputError(
                f"The launcher started {count} unconnected copies, so it belongs to another MPI. {_REMEDY} "
                f"To run copies apart on purpose, unset {variable}."
            )
