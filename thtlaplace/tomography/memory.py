"""How much memory a run will take, worked out before it takes any."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from thtlaplace.aquifer.site import Site
from thtlaplace.errors import InputError
from thtlaplace.krylov.poles import choose_poles
from thtlaplace.parabolic.settings import PUBLISHED, Solver
from thtlaplace.parallel.team import ranks_on_this_machine, world

# The constants are bytes, fitted to the runs of benchmarks/memory.py.
_LIBRARIES, _REPORT = 185e6, 70e6
_ROWS_A_SERIES = 6  # that the compressed form keeps
_MOST_PLAIN_READINGS = 5000


@dataclass(frozen=True)
class Extent:
    """The size of a finite-element model."""

    plan: int  # the degrees of freedom in one horizontal plane
    levels: int  # the number of such planes
    degree: int

    @property
    def unknowns(self) -> int:
        return self.plan * self.levels

    @property
    def cells(self) -> float:
        return self.unknowns * (2 / self.degree**2 if self.levels == 1 else 6 / self.degree**3)

    @property
    def cell_size(self) -> int:
        return math.comb(self.degree + (2 if self.levels == 1 else 3), self.degree)

    @property
    def factor(self) -> float:
        """The entries of a Cholesky factor by nested dissection: log n a row in a plane, times the planes' count."""
        thin = min(self.levels, math.sqrt(self.plan))
        per_row = (
            4.2 * math.log2(self.plan) - 22 if self.levels == 1 else thin * (2.6 * math.log2(self.plan / thin**2) + 8.5)
        )
        return self.unknowns * max(per_row, 10)


@dataclass(frozen=True)
class Job:
    site: Site
    solver: Solver
    extent: Extent
    estimates: bool = False
    parameters: int = 0  # on the maps
    compress: bool | None = None

    @property
    def compressed(self) -> bool:
        """Whether the readings are so many that their Jacobian is better not stored."""
        readings = len(self.site.readings)
        crowded = readings > _MOST_PLAIN_READINGS or 8 * readings * self.parameters > available() * world().size / 4
        return crowded and self._rows < readings / 2 if self.compress is None else self.compress

    def bytes(self, ranks: int) -> dict[str, float]:
        """The peak on one of so many ranks, by what takes it."""
        extent, solver, share = self.extent, self.solver, 1 / self.solver.group_size
        lags = self.site.schedule.lags if len(self.site.schedule.lags) else np.ones(1)
        loads = len(self.site.wells if self.estimates else self.site.sources) or 1
        own_loads = math.ceil(loads / max(1, ranks * share))
        factors = len(choose_poles(lags, solver.tolerance, loads, extent.levels > 1).values)
        vectors = -math.log10(solver.tolerance) * (1.1 + 0.95 * math.log10(lags[-1] / lags[0])) + 3
        if solver.method in ("direct", *PUBLISHED):  # a complex factor in real form is four real ones
            factors, vectors = (
                (5, 8)
                if solver.method == "direct"
                else (9 if "flex" in solver.method else 5, 4 * vectors + 100 / own_loads)
            )
        rows = self._rows if self.compressed else len(self.site.readings)
        matrices = extent.cells * extent.cell_size**2
        return {
            "the libraries": _LIBRARIES + _REPORT * self.estimates,
            "the mesh": extent.cells * 100 + share * (extent.cells * 130 + matrices * 16),
            "the factors": share * factors * (10 * extent.factor + 8 * matrices),
            "the wells' bases": share * 8 * extent.unknowns * own_loads * vectors,
            "the sensitivities": bool(self.parameters)
            * (share * (30 * matrices + 250 * extent.cells) + 8 * rows * (1.2 * self.parameters / ranks + 5 * rows)),
        }

    def require_room(self) -> None:
        parts, room = self.bytes(world().size), available()
        if sum(parts.values()) > room:
            largest = max(parts, key=lambda name: parts[name])
            cures = {
                "the wells' bases": "Use more machines, fewer nodes, or a looser tolerance.",
                "the sensitivities": "Thin the readings with per_decade, use fewer nodes, or use more machines.",
            }
            raise InputError(
                f"This needs about {sum(parts.values()) / 1e9:.3g} GB on each rank, mostly for {largest}, "
                f"but a rank has {room / 1e9:.3g} GB. "
                + cures.get(largest, "Use fewer nodes, or more ranks with a larger group_size.")
            )

    @property
    def _rows(self) -> int:
        readings = self.site.readings
        pumped: dict[str, set[str]] = {}
        for test, well in self.site.programmes:
            pumped.setdefault(test, set()).add(well)
        keys, counts = np.unique(np.column_stack([readings.test, readings.well]), axis=0, return_counts=True)
        families: dict[frozenset[str], int] = {}
        for (test, well), count in zip(keys.tolist(), counts.tolist(), strict=True):
            key = frozenset({well, *pumped.get(test, ())})
            families[key] = min(_ROWS_A_SERIES, families.get(key, 0) + count)
        return sum(families.values())


def available() -> float:
    """The bytes that each rank may take: its share of the machine or of the job, unless the user says otherwise."""
    if stated := os.environ.get("THTLAPLACE_MEMORY_GB"):
        try:
            return 1e9 * float(stated)
        except ValueError:
            raise InputError(f"THTLAPLACE_MEMORY_GB must be a number, not '{stated}'.") from None
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    own = Path("/proc/self/cgroup")
    groups = (
        [Path(line.rpartition(":")[2].lstrip("/")) for line in own.read_text().splitlines()] if own.exists() else []
    )
    for folder in {parent for group in groups for parent in (group, *group.parents)}:
        for path in (
            Path("/sys/fs/cgroup", folder, "memory.max"),
            Path("/sys/fs/cgroup/memory", folder, "memory.limit_in_bytes"),
        ):
            if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
                limits.append(int(text))
    return min(world().gather(min(limits) / ranks_on_this_machine()))
