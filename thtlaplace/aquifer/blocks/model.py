"""The cells' properties and the boundaries of an aquifer, as arrays [layer, row, column] that ascend in z, y and x."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from thtlaplace.aquifer.blocks.averaging import CONDUCTIONS, Averages
from thtlaplace.aquifer.blocks.boreholes import drill
from thtlaplace.aquifer.blocks.grid import BlockGrid
from thtlaplace.aquifer.blocks.rim import turned
from thtlaplace.aquifer.blocks.stack import owners, stack_cells
from thtlaplace.aquifer.blocks.thin import ThinFeatures
from thtlaplace.aquifer.medium import Medium, sample, skins_of
from thtlaplace.aquifer.setup import Setup
from thtlaplace.arrays import Floats, Mask
from thtlaplace.errors import InputError
from thtlaplace.fem import forms
from thtlaplace.log import warn

_MOST_CELLS = 5_000_000


class BlockModel:
    """Each of its `boundaries` and `streams` is a conductance from each cell to a head of zero."""

    def __init__(self, setup: Setup, refinement: float = 1.0) -> None:
        if setup.study.domain.mesh and setup.study.domain.mesh.dimensions == 3:
            raise InputError("A mesh of tetrahedra cannot become layers. Resample the result onto a model of your own.")
        self.site, self.grid = setup.site, (grid := BlockGrid.of(setup, refinement))
        if (count := np.prod(grid.shape)) > _MOST_CELLS:
            raise InputError(f"The grid would have {count:,} cells. Export fewer wells, or lower the refinement.")
        self.active: Mask = grid.rim.contains(grid.middles.reshape(-1, 2)).reshape(grid.shape[1:])
        for number, well in enumerate(self.site.wells):
            if not self.active[grid.cells_of(self.site, number)[1:]]:
                raise InputError(f"The well '{well.name}' is too near the edge to get a cell. Raise the refinement.")
        self._averages, corners = Averages(setup.medium, setup.given), grid.corners
        if stack := setup.medium.layers:
            self.cells = stack_cells(setup.medium, self._averages, corners).taken(owners(grid.z)).reshaped(*grid.shape)
        else:
            levels = np.repeat(np.column_stack([grid.z[:-1], grid.z[1:]]), len(corners), axis=0)
            self.cells = self._averages.of_cells(np.tile(corners, (grid.shape[0], 1, 1)), levels).reshaped(*grid.shape)
        self.cells.direction[:] -= grid.angle
        # A turn by a right angle only swaps the two conductivities.
        swaps = abs(self.cells.direction % 180 - 90) < 1e-6
        self.cells.along[swaps], self.cells.across[swaps] = self.cells.across[swaps], self.cells.along[swaps]
        self.cells.direction[:] = ((self.cells.direction + 90 * swaps + 90) % 180 - 90).round(6)
        leakage = self.cells.leakance * grid.areas
        for form, layer in ((forms.base, 0), (forms.top, -1)):
            leakance, storage = (
                self._averages.on_face(corners, form, power).reshape(grid.shape[1:]) for power in (0, 1)
            )
            thickness = grid.thicknesses[layer]
            self.cells.storage[layer] += storage / thickness
            leakage[layer] += grid.areas * leakance / (1 + leakance * thickness / 2 / self.cells.vertical[layer])
            if stack and not stack[-1 - layer].is_aquifer:
                leakage[layer] += grid.areas * self.cells.vertical[layer] / (thickness / 2)
        thin = ThinFeatures(setup, grid, self.active)
        thin.add_fractures(self.cells)
        self.barriers, self.streams = list(thin.barriers()), thin.streams()
        found = {"leakage": leakage * self.active, **self._edges()}
        self.boundaries: dict[str, Floats] = {name: each for name, each in found.items() if each.any()}
        drill(self.cells, grid, self.site, skins_of(self.site, setup.given))
        for message in (*left_out(setup.medium), *_left_out_of_wells(setup)):
            warn(message)

    def first_heads(self, test: str) -> Floats | float:
        if (drawdown := self.site.initial.get(test)) is None:
            return 0.0
        points = self._middles().reshape(-1, 3)[:, : 3 if self.site.span else 2]
        return -sample(f"initial: {test}", drawdown, points).reshape(self.grid.shape)

    def _middles(self) -> Floats:
        middles = np.empty((*self.grid.shape, 3))
        middles[..., :2], middles[..., 2] = (
            turned(self.grid.middles, self.grid.angle),
            self.grid.z[:-1, None, None] + self.grid.thicknesses / 2,
        )
        return middles

    def _edges(self) -> dict[str, Floats]:
        """A conductance over the true distance to the rim puts it in the right place, even where it slants."""
        grid, cells = self.grid, self.cells
        found = {"edge": np.zeros(grid.shape), "river": np.zeros(grid.shape)}
        widths = np.stack(np.meshgrid(np.diff(grid.x), np.diff(grid.y)))
        cosines = np.cos(np.radians(cells.direction)) ** 2
        for axis, sign in ((0, -1), (0, 1), (1, -1), (1, 1)):
            beyond = np.roll(np.pad(self.active, 1), -sign, axis=1 - axis)[1:-1, 1:-1]
            rows, columns = np.nonzero(self.active & ~beyond)
            distances, slants, conditions = grid.rim.met(grid.middles[rows, columns], axis, sign)
            here, width = np.s_[:, rows, columns], widths[axis][rows, columns]
            share = 1 - cosines[here] if axis else cosines[here]
            faces = grid.thicknesses[:, 0] * widths[1 - axis][rows, columns]
            resistances = np.clip(distances, 0.01 * width, 3 * width) / (
                share * cells.along[here] + (1 - share) * cells.across[here]
            )
            beds = slants * self._averages.at(self._middles()[here], forms.river, 0)
            if len(grid.aquifers):  # a river cuts the uppermost aquifer only
                beds[np.arange(len(beds)) != grid.aquifers[0]] = 0
            found["edge"][here] += (conditions == "fixed") * faces / resistances
            found["river"][here] += (conditions == "river") * faces * beds / (1 + beds * resistances)
        return found


def left_out(medium: Medium) -> Iterator[str]:
    """A sentence for each kind of physics that arrays of conductivity and storage cannot hold."""
    for term, part in medium.weighted_forms(dict.fromkeys(medium.names, np.zeros(1))):
        name = term.properties[0].name
        if part.form.aquifers:
            continue
        if part.delay and name == "specific_yield":
            yield "MODFLOW has no drainage_times, so the water table drains at once. Early drawdown will be too small."
        elif part.delay:
            yield (
                f"MODFLOW has no storage that answers late, so the {name} answers at once. Early drawdown will be "
                "too small."
            )
        elif part.form not in (*CONDUCTIONS, forms.capacity, forms.top, forms.base, forms.river):
            yield f"MODFLOW has nothing like the {name}, so that is left out."


def _left_out_of_wells(setup: Setup) -> Iterator[str]:
    site = setup.site
    for name in (site.wells[well].name for well in site.read_while_pumping):
        if f"{name}.well_loss" in setup.given:
            yield f"MODFLOW has no well loss, so the drawdown inside '{name}' lacks its C Q²."
    if site.readings.period.any():
        yield "MODFLOW has no settled swings, so each is simulated from rest for five periods."
