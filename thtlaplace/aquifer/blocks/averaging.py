"""An aquifer's properties, averaged over the cells of another model.

Conduction takes the geometric mean in plan, which is exact for ground that is alike in all directions. Over depth it
takes the arithmetic mean sideways and the harmonic mean upwards, which are exact for layers. Storage and leakage add
up.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from scipy.spatial import KDTree

from thtlaplace.aquifer.medium import Medium
from thtlaplace.arrays import Floats, Indices
from thtlaplace.errors import InputError
from thtlaplace.fem import forms
from thtlaplace.fem.mesh import sample_points
from thtlaplace.physics.term import Term, WeightedForm
from thtlaplace.study.aquifer import Values

CONDUCTIONS = forms.horizontal, forms.vertical, forms.stretch, forms.shear

_CHUNK = 400_000  # samples


@dataclass(frozen=True)
class CellProperties:
    """Those of a plane aquifer are for a thickness of 1 m."""

    along: Floats  # the conductivity in the `direction`
    across: Floats
    direction: Floats  # in degrees anticlockwise from the x axis
    vertical: Floats
    storage: Floats  # the specific storage, with any that answers late
    leakance: Floats  # of a plane aquifer

    def taken(self, rows: Indices) -> CellProperties:
        return CellProperties(*(getattr(self, each.name)[rows] for each in fields(self)))

    def reshaped(self, *shape: int) -> CellProperties:
        return CellProperties(*(getattr(self, each.name).reshape(shape) for each in fields(self)))


class Averages:
    def __init__(self, medium: Medium, values: Values) -> None:
        self._medium, self._values, mesh = medium, values, medium.domain.mesh
        has_regions = any(zone.region for zone in medium.zones.values())
        self._mesh_cells = KDTree(mesh.nodes[mesh.cells].mean(axis=1)) if mesh and has_regions else None

    def of_cells(self, corners: Floats, levels: Floats, divisions: int = 2, depths: int = 2) -> CellProperties:
        """`corners` (cells, most, 2) go round each cell, and may repeat the last. `levels` are their bases and tops."""
        depths = depths if self._medium.span else 1
        count = max(1, _CHUNK // (depths * (corners.shape[1] - 2) * divisions**2))
        parts = [
            self._of_some(corners[start : start + count], levels[start : start + count], divisions, depths)
            for start in range(0, len(corners), count)
        ]
        return CellProperties(*map(np.concatenate, zip(*parts, strict=True)))

    def on_face(self, corners: Floats, form: forms.Form, z_power: int, divisions: int = 2) -> Floats:
        """The storage (z_power 1) or the leakance (0) of a 3D aquifer's top or base, in each cell."""
        if self._medium.span is None:
            return np.zeros(len(corners))
        places, weights = _samples_in_plan(corners, divisions)
        level = np.full((*weights.shape, 1), self._medium.span[form is forms.top])
        return np.sum(weights * self.at(np.concatenate([places, level], axis=-1), form, z_power), axis=1)

    def in_plan(self, corners: Floats, divisions: int) -> tuple[dict[str, Floats], Floats]:
        """Each property's log-parameter at samples of the cells, (cells, samples), and the samples' shares."""
        places, weights = _samples_in_plan(corners, divisions)
        return {name: each.reshape(weights.shape) for name, each in self._logs(places).items()}, weights

    def at(self, points: Floats, form: forms.Form, z_power: int) -> Floats:
        return _summed(self._medium.weighted_forms(self._logs(points)), form, z_power).reshape(points.shape[:-1])

    def _of_some(self, corners: Floats, levels: Floats, divisions: int, depths: int) -> tuple[Floats, ...]:
        places, weights = _samples_in_plan(corners, divisions)
        points = np.empty((depths, *weights.shape, 3))
        points[..., :2] = places
        points[..., 2] = (levels[:, 0] + np.outer((np.arange(depths) + 0.5) / depths, np.diff(levels)))[..., None]
        logs = self._logs(points)
        parts = self._medium.weighted_forms(logs)

        def in_plan(values: Floats | float) -> Floats:
            return np.sum(
                weights * np.broadcast_to(values, points[..., 0].size).reshape(depths, *weights.shape), axis=2
            )

        conduction, ratio = logs[self._medium.conduction], in_plan(logs.get("horizontal_ratio", 0.0)).mean(axis=0)
        sideways = np.exp(in_plan(conduction)).mean(axis=0)
        return (
            sideways * np.exp(-ratio / 2),
            sideways * np.exp(ratio / 2),
            np.degrees(in_plan(logs.get("horizontal_direction", 0.0)).mean(axis=0)),
            1 / np.exp(-in_plan(conduction + logs.get("vertical_ratio", 0.0))).mean(axis=0),
            *(in_plan(_summed(parts, forms.capacity, z_power)).mean(axis=0) for z_power in (1, 0)),
        )

    def _logs(self, points: Floats) -> dict[str, Floats]:
        medium, tree = self._medium, self._mesh_cells
        points = points.reshape(-1, points.shape[-1])[:, : medium.dimensions]
        cells = tree and tree.query(points[:, : tree.m])[1]
        logs = {name: medium.log_parameters(name, self._values, points, cells) for name in medium.names}
        for name in (name for name, each in logs.items() if np.isnan(each).all()):
            raise InputError(f"aquifer: {name} is missing. It needs a value wherever no zone gives one.")
        # A property of the top or the base need have no value elsewhere.
        return {name: np.where(np.isnan(each), np.nanmean(each), each) for name, each in logs.items()}


def _summed(parts: list[tuple[Term, WeightedForm]], form: forms.Form, z_power: int) -> Floats:
    return np.sum(
        [part.coefficient * (term.z_power == z_power and part.form.in_plan == form) for term, part in parts], axis=0
    )


def _samples_in_plan(corners: Floats, divisions: int) -> tuple[Floats, Floats]:
    """(cells, samples, 2), and the share of its cell that each stands for. A cell is cut into a fan of triangles."""
    fans = np.stack(np.broadcast_arrays(corners[:, :1], corners[:, 1:-1], corners[:, 2:]), axis=2)
    areas = np.repeat(np.linalg.det(fans[:, :, 1:] - fans[:, :, :1]), divisions**2, axis=1)
    places = sample_points(fans.reshape(-1, 3, 2), divisions).reshape(len(corners), -1, 2)
    return places, areas / areas.sum(axis=1, keepdims=True)
