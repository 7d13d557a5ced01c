"""How much memory a run will take, worked out before it takes any."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.batch.memory_limit import available_memory
from thtlaplace.errors import InputError
from thtlaplace.krylov.poles import choose_poles, shared_poles
from thtlaplace.parabolic.settings import PUBLISHED, Solver, sources_at_once
from thtlaplace.parallel.communicator import Communicator

# The constants are bytes, fitted to the runs of benchmarks/memory.py.
_LIBRARIES, _REPORT = 185e6, 70e6


@dataclass(frozen=True)
class ModelSize:
    """The size of a finite-element model."""

    plan: int  # the degrees of freedom in one horizontal plane
    levels: int  # the number of such planes
    degree: int
    slabs: int = 0  # in each layer, if the elements are those of a plan on layers

    @property
    def unknowns(self) -> int:
        return self.plan * self.levels

    @property
    def cells(self) -> float:
        return self.unknowns * (2 / self.degree**2 if self.levels == 1 or self.slabs else 6 / self.degree**3)

    @property
    def cell_size(self) -> int:
        return math.comb(self.degree + (2 if self.levels == 1 or self.slabs else 3), self.degree)

    @property
    def factor(self) -> float:
        """The entries of a Cholesky factor by nested dissection: log n a row in a plane, times the planes' count."""
        thin = min(self.levels, math.sqrt(self.plan))
        per_row = (
            4.2 * math.log2(self.plan) - 22 if self.levels == 1 else thin * (2.6 * math.log2(self.plan / thin**2) + 8.5)
        )
        return self.unknowns * max(per_row, 10) * (0.65 if self.slabs and self.degree == 1 else 1)


@dataclass(frozen=True)
class MapSize:
    """The size of an inversion."""

    nodes: int
    modes: int  # that the Jacobian is formed on; none if it is formed node by node
    rows: int  # of the Jacobian
    readings: int
    is_exact: bool
    has_facies: bool

    def bytes(self, ranks: int) -> float:
        if self.modes:  # the Jacobian is summed sheet by sheet, and the normal matrix has many copies
            jacobian = (8 if self.is_exact else 4) * self.rows * (2.5 * self.modes) / ranks
            dense = 8 * (8 * self.modes**2 + 2 * self.readings * min(self.modes, self.rows) / 3)
        else:
            jacobian = 8 * 2.5 * self.rows * self.nodes / ranks
            dense = 8 * (8 * self.rows**2 + 4 * self.readings * self.rows)
        return jacobian + dense + self.has_facies * 5000 * self.nodes


@dataclass(frozen=True)
class Job:
    """All that a run's memory depends on."""

    solver: Solver  # with the tolerance that it will work to
    size: ModelSize
    lags: Floats  # from each change of rate to the readings that feel it
    loads: int  # the wells that get a basis
    estimates: bool = False
    maps: MapSize | None = None
    check: Job | None = None  # the more exact solve of an estimate, whose model stands beside the working one

    def bytes(self, ranks: int) -> dict[str, float]:
        """The peak on one of so many ranks, by what takes it."""
        parts = {"the libraries": _LIBRARIES + _REPORT * self.estimates, **self._of_model(ranks)}
        for name, more in self.check._of_model(ranks).items() if self.check else ():
            parts[name] += more
        size, of_cells = self.size, self.size.cells * (30 * self.size.cell_size**2 + 250 * max(1, self.size.slabs))
        fields = 8 * size.unknowns * self.loads * self.few_shifts * (2 if self.maps and self.maps.is_exact else 0.7)
        return parts | {
            "the sensitivities": (of_cells + fields) / self.solver.group_size + self.maps.bytes(ranks)
            if self.maps
            else 0
        }

    @property
    def few_shifts(self) -> int:
        """About as many as stand in for the contours in a Jacobian."""
        return 3 + round(2 * math.log10(self.lags[-1] / self.lags[0])) if len(self.lags) else 2

    def _of_model(self, ranks: int) -> dict[str, float]:
        size, solver, share = self.size, self.solver, 1 / self.solver.group_size
        lags, loads = self.lags if len(self.lags) else np.ones(1), self.loads or 1
        own_loads = math.ceil(loads / max(1, ranks * share))
        if solver.method == "galerkin" and not self.estimates:  # a large model's sources go a few at a time
            own_loads = min(own_loads, sources_at_once(size.unknowns))
        factors = len(choose_poles(lags, solver.tolerance, loads, size.levels > 1).values)
        vectors = -math.log10(solver.tolerance) * (1.1 + 0.95 * math.log10(lags[-1] / lags[0])) + 3
        if solver.method in ("direct", *PUBLISHED):  # a complex factor in real form is four real ones
            factors = 9 if "flex" in solver.method else 5
            vectors = 8 if solver.method == "direct" else 4 * vectors + 100 / own_loads
        elif solver.method == "galerkin" and self.maps:  # every rank holds the basis that the wells share
            poles = len(shared_poles(self.lags, False, size.levels > 1 and not self.maps.is_exact))
            factors += math.ceil(poles / max(1, ranks * share))
            own_loads, vectors = loads, poles * (3.5 if self.maps.is_exact else 2.5) * 2
        elif solver.method == "galerkin" and size.levels > 1 and share == 1:  # the ranks split the poles
            factors = math.ceil(factors / min(ranks, loads))
        matrices = size.cells * size.cell_size**2
        return {
            "the mesh": size.cells * 100 + share * (size.cells * 130 + matrices * 16),
            "the factors": share * factors * (10 * size.factor + 8 * matrices),
            "the wells' bases": share * 8 * size.unknowns * own_loads * vectors,
        }

    def require_room(self, comm: Communicator) -> None:
        parts, room = self.bytes(comm.size), available_memory(comm)
        if sum(parts.values()) > room:
            largest = max(parts, key=lambda name: parts[name])
            remedies = {
                "the wells' bases": "Use more machines, fewer nodes, or a looser tolerance.",
                "the sensitivities": "Thin the readings with per_decade, use fewer nodes, or use more machines.",
            }
            raise InputError(
                f"This needs about {sum(parts.values()) / 1e9:.3g} GB on each rank, mostly for {largest}, "
                f"but a rank has {room / 1e9:.3g} GB. "
                + remedies.get(largest, "Use fewer nodes, or more ranks with a larger group_size.")
            )
