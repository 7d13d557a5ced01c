"""Time-domain diffuse optical tomography: absorption and diffusivity from the echoes of light pulses.

u'/c - ∇·(D∇u) + μu = δ(t) δ(source),    u + 2AD ∂u/∂n = 0 on the edge,    in cm and ns.
"""

from __future__ import annotations

import numpy as np
import ufl

from mpi4py import MPI  # isort: skip  (must be loaded before DOLFINx)
from dolfinx import fem, mesh

import thtlaplace as tht

SIDE, SPEED, REFLECTION = 4.0, 21.4, 2.7
BACKGROUND = {"absorption": np.log(0.1), "diffusivity": np.log(0.033)}
INCLUSIONS = {"absorption": ((1.3, 2.6), 1.0), "diffusivity": ((2.7, 1.4), -0.7)}  # the place, and the rise in ln


def tissue(cells: int) -> tuple[tht.Parabolic, dict[str, fem.Function], list[tht.Experiment]]:
    """Twelve fibres lie just under the skin. Each flashes in turn, and the later ones listen."""
    slab = mesh.create_rectangle(MPI.COMM_SELF, [(0, 0), (SIDE, SIDE)], (cells, cells))
    space, nodal = fem.functionspace(slab, ("Lagrange", 2)), fem.functionspace(slab, ("Lagrange", 1))
    logs = {name: fem.Function(nodal) for name in BACKGROUND}
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    stiffness = (
        ufl.exp(logs["diffusivity"]) * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
        + ufl.exp(logs["absorption"]) * ufl.inner(u, v) * ufl.dx
        + ufl.inner(u, v) / (2 * REFLECTION) * ufl.ds
    )
    along, skin = (0.8, 2.0, 3.2), (0.1, SIDE - 0.1)
    places = [(a, b) for a in along for b in skin] + [(b, a) for a in along for b in skin]
    fibres = {f"F{i}": tht.Point(place) for i, place in enumerate(places)}
    names = list(fibres)
    flashes = [tht.Experiment({name: tht.Impulse()}, names[i + 1 :], [0.6, 1, 1.6]) for i, name in enumerate(names)]
    solver = tht.Solver(tolerance=1e-9)  # far fibres see a tiny part of the light
    return (
        tht.Parabolic(stiffness, ufl.inner(u, v) / SPEED * ufl.dx, fibres, parameters=logs, solver=solver),
        logs,
        flashes,
    )


def fill(logs: dict[str, fem.Function], contrast: float) -> dict[str, np.ndarray]:
    for name, ((x0, y0), rise) in INCLUSIONS.items():
        x, y, _ = logs[name].function_space.tabulate_dof_coordinates().T
        logs[name].x.array[:] = BACKGROUND[name] + contrast * rise * np.exp(-((x - x0) ** 2 + (y - y0) ** 2) / 0.6**2)
    return {name: log.x.array.real.copy() for name, log in logs.items()}


def main(cells: int = 24) -> dict[str, float]:
    """Returns each estimate's error, over that of the uniform start."""
    finer, logs, flashes = tissue(3 * cells // 2)
    fill(logs, contrast=1)
    exact = finer.readings(flashes)
    noise = 0.01 * abs(exact)
    data = np.random.default_rng(0).normal(exact, noise)

    problem, logs, _ = tissue(cells)
    truth, start = fill(logs, contrast=1), fill(logs, contrast=0)
    prior = tht.Prior(kernel="matern", variance=0.1, length=1.0)
    found = problem.invert(flashes, data, noise, dict.fromkeys(logs, prior))
    return {
        name: float(np.linalg.norm(found.values[name] - true) / np.linalg.norm(start[name] - true))
        for name, true in truth.items()
    }


if __name__ == "__main__":
    for name, ratio in main().items():
        print(f"The error in {name} fell to {ratio:.2f} of the start's")
