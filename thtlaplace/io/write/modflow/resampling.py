"""An estimate on the grid of the user's own MODFLOW 6 model, in that model's units."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from thtlaplace.aquifer.blocks.averaging import Averages
from thtlaplace.aquifer.blocks.model import left_out
from thtlaplace.aquifer.blocks.rim import Rim
from thtlaplace.aquifer.blocks.stack import stack_cells
from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.setup import Setup
from thtlaplace.arrays import Floats, Mask
from thtlaplace.errors import InputError
from thtlaplace.fem import forms
from thtlaplace.log import warn
from thtlaplace.study.coordinates import coordinate_system, metres_in_map_unit, metres_in_unit, nearest_unit
from thtlaplace.study.domain import bounds
from thtlaplace.study.grids import Map

_METRES = {"meters": 1.0, "feet": 0.3048, "centimeters": 0.01}
_SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86_400.0, "years": 365.25 * 86_400}
_MOST_DIVISIONS, _DEPTHS = 12, 8  # of a cell's samples
_NEGLIGIBLE_SLANT = 0.02  # about twice the cross term of the conductivity, over the conductivity


class OwnModel:
    """Its arrays are [layer, cell]."""

    def __init__(self, path: Path, flow: Any, setup: Setup) -> None:
        study, self._path, self._flow = setup.study, path, flow
        grid = self._flow.modelgrid
        if grid.grid_type not in ("structured", "vertex"):
            raise InputError(f"{self._path}: its grid must be structured (DIS) or by vertices (DISV).")
        self.name, self.shape, self._setup = self._flow.name, tuple(grid.shape), setup
        self.length_unit = self._unit(self._flow.dis.length_units, _METRES, "LENGTH_UNITS in its grid's file")
        self.time_unit = self._unit(self._flow.simulation.tdis.time_units, _SECONDS, "TIME_UNITS in its TDIS file")
        self._metres = nearest_unit(_METRES[self.length_unit], metres_in_map_unit(study.crs, study.units))
        rings, vertices = [list(ring) for ring in grid.iverts], np.asarray(grid.verts, dtype=float)
        most = max(map(len, rings))
        self._corners = (
            self._metres * self._stretch() * vertices[[ring + ring[-1:] * (most - len(ring)) for ring in rings]]
        )
        surfaces = self._metres * np.reshape(grid.top_botm, (self.shape[0] + 1, -1))
        self._levels = np.stack([surfaces[1:], surfaces[:-1]], axis=-1)
        is_active = True if grid.idomain is None else np.reshape(grid.idomain, (self.shape[0], -1)) > 0
        self._is_active: Mask = is_active & (surfaces[:-1] > surfaces[1:])

    def resampled(self, layers: Sequence[int] | None) -> dict[str, Floats]:
        """By MODFLOW's names. A cell that the estimate does not cover keeps its values, and has a `mapped` of zero."""
        medium = self._setup.medium
        maps = [value for value in medium.given.values() if isinstance(value, Map)]
        if medium.layers:
            return self._of_a_stack(maps, layers)
        levels, chosen = (
            self._levels.clip(*medium.span) if medium.span else self._levels,
            self._chosen(medium, maps, layers),
        )
        averages, corners = Averages(medium, self._setup.given), self._corners[np.nonzero(chosen)[1]]
        divisions = _divisions(corners, maps)
        cells = averages.of_cells(corners, levels[chosen], divisions, _DEPTHS)
        # A plane aquifer's transmissivity and storativity are spread over the layers that stand for it.
        thickness = 1.0 if medium.span else np.sum(np.diff(levels)[..., 0] * chosen, axis=0)[np.nonzero(chosen)[1]]
        speed = _SECONDS[self.time_unit] / self._metres / thickness
        found = {"k": speed * cells.along, "k22": speed * cells.across}
        if medium.span:
            found["k33"] = speed * cells.vertical
        elif self.shape[0] > 1 and (self._own("npf", "k33") is None or self._is_set("npf", "k33overk")):
            found["k33"] = self._own_vertical()[chosen]  # or else it would follow the new K
        if "horizontal_ratio" in medium.names:
            found["angle1"] = cells.direction - self._flow.modelgrid.angrot
            self._warn_of_a_slant(found["angle1"], cells.across / cells.along)
        if any(name in medium.given for name in medium.storages):
            is_coefficient = self._is_set("sto", "storagecoefficient")
            found["ss"] = (
                cells.storage / thickness * (np.diff(self._levels)[chosen][:, 0] if is_coefficient else self._metres)
            )
        if medium.kind.has_water_table:
            found["sy"] = averages.on_face(corners, forms.top, 1, divisions)
        self._warn_of_the_rest(medium)
        return self._with_own_values(found, chosen)

    def _of_a_stack(self, maps: list[Map], layers: Sequence[int] | None) -> dict[str, Floats]:
        """The `layers` are one for each of the stack's, or one for each of its aquifers. An aquifer keeps its K33, and
        an aquitard its K.
        """
        medium, stack = self._setup.medium, self._setup.medium.layers
        layers = list(layers or range(1, self.shape[0] + 1))
        places = [place for place, layer in enumerate(stack) if layer.is_aquifer or len(layers) == len(stack)]
        if len(layers) != len(places) or layers != sorted(set(layers)):
            raise InputError(
                f"layers: name {len(stack)} of the model's, one for each layer of the stack from the top down; or "
                f"{len(medium.aquifers)}, one for each aquifer."
            )
        if len(places) < len(stack):
            warn("The arrays do not hold the aquitards. Give your model their resistances yourself.")
        chosen = self._chosen(medium, maps, layers)
        (own, cells), columns = np.nonzero(chosen), np.flatnonzero(chosen.any(axis=0))
        corners, place = self._corners[columns], np.array(places)[np.searchsorted(layers, own + 1)]
        whole = stack_cells(medium, Averages(medium, self._setup.given), corners, _divisions(corners, maps))
        along, vertical, storage = (
            each[place, np.searchsorted(columns, cells)] for each in (whole.along, whole.vertical, whole.storage)
        )
        thickness, speed = np.diff(self._levels)[chosen][:, 0], _SECONDS[self.time_unit] / self._metres
        conducts = np.array([layer.is_aquifer for layer in stack])[place]
        k, k33 = np.reshape(self._own("npf", "k"), chosen.shape)[chosen], self._own_vertical()[chosen]
        k = np.where(conducts, speed * along / thickness, k)
        found = {"k": k, "k22": k, "k33": np.where(conducts, k33, speed * vertical * thickness)}
        if any(name in medium.given for name in medium.storages):
            found["ss"] = storage * (1 if self._is_set("sto", "storagecoefficient") else self._metres / thickness)
        self._warn_of_the_rest(medium)
        return self._with_own_values(found, chosen)

    def _own_vertical(self) -> Floats:
        k, k33 = self._own("npf", "k"), self._own("npf", "k33")
        vertical = k if k33 is None else k33 * k if self._is_set("npf", "k33overk") else k33
        return np.reshape(vertical, (self.shape[0], -1))

    def _warn_of_a_slant(self, angles: Floats, ratios: Floats) -> None:
        """Without XT3D, the flow between two cells follows only the gradient along the line that joins them."""
        slant = abs(np.sin(np.radians(2 * angles))) if self._flow.modelgrid.grid_type == "structured" else 1.0
        if (slant * abs(np.log(ratios))).max() > _NEGLIGIBLE_SLANT and not self._is_set("npf", "xt3doptions"):
            warn(
                f"{self._path}: the anisotropy does not follow the grid's axes, so MODFLOW honours it only with "
                "XT3D. Add XT3D to the options of your NPF package."
            )

    def _stretch(self) -> float:
        """Of true metres in the wells' frame, if survey feet were taken there for plain ones."""
        study = self._setup.study
        if not study.crs or self.length_unit == "feet":
            return 1.0
        return metres_in_map_unit(study.crs, study.units) / metres_in_unit(coordinate_system(study.crs))

    def _chosen(self, medium: Medium, maps: list[Map], layers: Sequence[int] | None) -> Mask:
        """The active cells of those layers whose middles lie on the maps, and in the aquifer."""
        count = self.shape[0]
        if layers is None and count > 1 and not medium.span:
            raise InputError(f"{self._path}: has {count} layers, but the aquifer is a plane. Say which layers it is.")
        if layers is not None and not (layers and set(layers) <= set(range(1, count + 1))):
            raise InputError(f"layers: must be numbers from 1 to {count}, as the model has that many.")
        middles = (self._corners.min(axis=1) + self._corners.max(axis=1)) / 2
        chosen = self._is_active & np.isin(np.arange(1, count + 1), layers or range(1, count + 1))[:, None]
        box = np.array([[maps[0].x[end], maps[0].y[end]] for end in (0, -1)]) if maps else bounds(medium.domain)
        if box is not None:
            chosen &= ((middles >= box[0]) & (middles <= box[1])).all(axis=1)
        if box is not None and not (medium.domain.mesh and medium.domain.mesh.dimensions == 3):
            chosen &= Rim.of(medium.domain, box).contains(middles)
        if not chosen.any():
            own = _described(np.array([self._corners.min(axis=(0, 1)), self._corners.max(axis=(0, 1))]))
            raise InputError(
                f"{self._path}: no active cell has its middle on the estimate. The model covers {own}, and the "
                f"estimate {'all' if box is None else _described(box)}. Check its XORIGIN, YORIGIN, ANGROT "
                "and LENGTH_UNITS, and that its cells are smaller than the maps."
            )
        if medium.span:
            chosen &= abs(self._levels.mean(axis=2) - np.mean(medium.span)) <= np.ptp(medium.span) / 2
            if not chosen.any():
                raise InputError(
                    f"{self._path}: no cell has its middle in the aquifer, from z = {medium.span[0]:g} to "
                    f"{medium.span[1]:g} m. Both must have the same datum, which the aquifer's top sets."
                )
        return chosen

    def _with_own_values(self, found: dict[str, Floats], chosen: Mask) -> dict[str, Floats]:
        """MODFLOW takes a K22 or K33 that is not given to be K, and may be told to take them as ratios."""
        arrays = {"mapped": 1.0 * chosen}
        if "angle1" not in found and self._own("npf", "k22") is None:
            del found["k22"]
        for name, values in found.items():
            own = self._own("sto" if name in ("ss", "sy") else "npf", name)
            is_ratio = name in ("k22", "k33") and self._is_set("npf", f"{name}overk")
            if own is None and name in ("k22", "k33", "angle1"):
                warn(
                    f"{self._path}: has no {name.upper()}, but the new K needs one. Add {name}.txt to its NPF package."
                )
            if own is None:
                own = self._own("npf", "k") if name in ("k22", "k33") else np.zeros(chosen.shape)
            arrays[name] = np.array(own, dtype=float).reshape(chosen.shape)
            arrays[name][chosen] = values / found["k"] if is_ratio else values
        if self._own("sto", "ss") is None and "ss" in arrays and not chosen.all():
            warn(
                f"{self._path}: has no storage of its own, so that is zero in the cells that the estimate "
                "does not cover."
            )
        return {name: values.reshape(self.shape) for name, values in arrays.items()}

    def _own(self, package: str, name: str) -> Any:
        found = self._flow.get_package(package, type_only=True)
        return getattr(found, name).array if found is not None and getattr(found, name).has_data() else None

    def _is_set(self, package: str, option: str) -> bool:
        found = self._flow.get_package(package, type_only=True)
        return found is not None and bool(getattr(found, option).get_data())

    def _unit(self, stated: Any, known: dict[str, float], key: str) -> str:
        if (unit := str(stated.get_data()).lower()) not in known:
            raise InputError(f"{self._path}: does not state its units. Set {key} to one of {', '.join(known)}.")
        return unit

    @staticmethod
    def _warn_of_the_rest(medium: Medium) -> None:
        for message in left_out(medium):
            warn(message)
        for name in sorted({"leakage_resistance", "bed_conductance"} & set(medium.names)):
            warn(f"The arrays do not hold the {name}. Give your model a boundary for it.")


def _divisions(corners: Floats, maps: list[Map]) -> int:
    spacing = min((each.x[1] - each.x[0] for each in maps), default=np.inf)
    return int(np.clip(np.ceil(1.5 * np.ptp(corners, axis=1).max() / spacing), 4, _MOST_DIVISIONS))


def _described(box: Floats) -> str:
    return f"x from {box[0, 0]:.0f} to {box[1, 0]:.0f} m and y from {box[0, 1]:.0f} to {box[1, 1]:.0f} m"
