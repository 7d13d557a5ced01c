"""Transient electromagnetics on Nédélec elements: the conductivity σ from the decay of a magnetic pulse.

    σ A' + curl(curl A)/μ = δ(t) curl(m δ(source)),    B = curl A,    in SI.

The response to this impulse of the moment m is the ∂B/∂t that a survey measures after switching a loop.
"""

from __future__ import annotations

import numpy as np
import ufl

from mpi4py import MPI  # isort: skip  (must be loaded before DOLFINx)
from dolfinx import fem, mesh

import thtlaplace as tht

MU, SIGMA, HALF_WIDTH = 4e-7 * np.pi, 0.05, 330.0
TIMES = np.array([2e-4, 3.5e-4, 6e-4])
LOOPS = {f"{x},{y}": (x + 1.0, y + 2.0, 3.0) for x in (-45, 0, 45) for y in (-45, 0, 45)}


def ground(cells: int, degree: int) -> tuple[tht.Parabolic, fem.Function]:
    """A cube whose cells grow outwards, with horizontal loops as both sources and receivers."""
    cube = mesh.create_box(MPI.COMM_SELF, [(-1, -1, -1), (1, 1, 1)], (cells,) * 3)
    cube.geometry.x[:] = HALF_WIDTH * np.sinh(2.2 * cube.geometry.x) / np.sinh(2.2)
    space = fem.functionspace(cube, ("N1curl", degree))
    log_sigma = fem.Function(fem.functionspace(cube, ("DG", 0)))
    log_sigma.x.array[:] = np.log(SIGMA)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    problem = tht.Parabolic(
        ufl.inner(ufl.curl(u), ufl.curl(v)) / MU * ufl.dx,
        ufl.exp(log_sigma) * ufl.inner(u, v) * ufl.dx,
        {name: tht.Point(place, ufl.conj(ufl.curl(v)[2])) for name, place in LOOPS.items()},
        parameters={"conductivity": log_sigma},
    )
    return problem, log_sigma


def soundings() -> list[tht.Experiment]:
    names = list(LOOPS)
    return [tht.Experiment({name: tht.Impulse()}, names[i:], TIMES) for i, name in enumerate(names)]


def forward_error(cells: int = 10) -> float:
    """The largest error against the closed form for a whole space, over the peak at the same time."""
    problem, _ = ground(cells, degree=3)
    computed = problem.readings([tht.Experiment({"0,0": tht.Impulse()}, list(LOOPS), TIMES)]).reshape(len(LOOPS), -1)
    spread = 4 * TIMES / (MU * SIGMA)
    u = np.sum((np.array(list(LOOPS.values())) - LOOPS["0,0"]) ** 2, axis=1)[:, None] / spread
    exact = 4 * (1 - u) * np.exp(-u) / (SIGMA * spread * (np.pi * spread) ** 1.5)
    return float((abs(computed - exact) / abs(exact).max(axis=0)).max())


def inversion_error(cells: int = 10) -> float:
    """The estimate's error near the loops, over that of the uniform start. Its data come from the same mesh."""
    problem, log_sigma = ground(cells, degree=1)
    centres = log_sigma.function_space.tabulate_dof_coordinates()
    ore = 1.2 * np.exp(-np.sum((centres - (30, -25, 0)) ** 2, axis=1) / 45**2)
    log_sigma.x.array[:] = np.log(SIGMA) + ore
    exact = problem.readings(soundings()).reshape(-1, len(TIMES))
    noise = np.broadcast_to(0.005 * abs(exact).max(axis=0), exact.shape)
    log_sigma.x.array[:] = np.log(SIGMA)
    prior = {"conductivity": tht.Prior(kernel="matern", variance=0.2, length=60)}
    found = problem.invert(soundings(), np.random.default_rng(0).normal(exact, noise), noise, prior)
    near = np.linalg.norm(centres, axis=1) < 100
    return float(np.linalg.norm((found.values["conductivity"] - np.log(SIGMA) - ore)[near]) / np.linalg.norm(ore[near]))


if __name__ == "__main__":
    print(f"The forward model is within {forward_error():.1%} of the closed form")
    print(f"The error in ln σ fell to {inversion_error():.2f} of the start's")
