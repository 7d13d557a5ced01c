"""A 3D forward run and Jacobian at 500,000 nodes, on one rank and shared over two."""

import sys
import tempfile

import numpy as np
from harness import report, run_apart, timed
from memory import solid

import thtlaplace as tht

NODES = 157, 157, 21


def child(ranks: int, path: str) -> None:
    from mpi4py import MPI

    seconds, found = timed(lambda: tht.sensitivity(solid(NODES, group_size=ranks)))
    if MPI.COMM_WORLD.rank == 0:
        np.savez(path, drawdown=found.drawdown, **found.jacobian)
    report(seconds=seconds)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for ranks in (1, 2):
            facts = run_apart(__file__, ranks, f"{folder}/{ranks}.npz", ranks=ranks)
            print(
                f"{np.prod(NODES):,} nodes on {ranks}: {facts['seconds']:.0f} s, {facts['peak']:.2f} GB a rank",
                flush=True,
            )
        whole, shared = (np.load(f"{folder}/{ranks}.npz") for ranks in (1, 2))
        for name, values in whole.items():
            print(f"{name} differs by {abs(shared[name] - values).max() / abs(values).max():.0e} of its largest")


if __name__ == "__main__":
    child(int(sys.argv[2]), sys.argv[3]) if sys.argv[1:2] == ["--child"] else main()
