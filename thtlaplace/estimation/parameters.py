"""The parameters of an estimate, laid end to end, and the aquifer that they describe."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.map_grid import Axes
from thtlaplace.aquifer.medium import log_parameter_at
from thtlaplace.aquifer.model import AquiferModel
from thtlaplace.aquifer.response import ParameterMap
from thtlaplace.aquifer.setup import mean_log_parameter
from thtlaplace.arrays import Floats, Indices, Mask, end_to_end
from thtlaplace.errors import InputError
from thtlaplace.geostat.bounds import Bounds, log_bounds
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.drift import drift_terms
from thtlaplace.physics.catalogue import PROPERTIES, property_of
from thtlaplace.study.aquifer import Value, Values
from thtlaplace.study.geology.priors import bounds_of
from thtlaplace.study.grids import Map, grid_points, multilinear
from thtlaplace.tensor_basis import TensorBasis

_WIDEST_INTERVAL = 100.0  # of a log-parameter: as good as infinite, but it can still be stored


@dataclass(frozen=True)
class Parameter:
    """A number in SI, or a direction in degrees, with its 95 % interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Field:
    """A mapped property's parameters: its logarithm at each node, then the coefficients β of its drift.

    The first of those are the means of `labels`. They act on the cells directly, so zones stay sharp.
    """

    axes: Axes
    labels: list[str]
    drift: Floats  # (nodes, β)
    held: Floats  # at each node, the logarithm that a held zone fixes, or NaN
    bounds: Bounds | None = None  # of its nodes and its means, which a vector holds as they were before those

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes[::-1])

    def nodes_of(self, label: str) -> Mask:
        """None, if the label is held."""
        return self.drift[:, self.labels.index(label)] > 0 if label in self.labels else np.zeros(len(self.held), bool)


class Parameterization:
    """The `free` labels are estimated: as the means of a map if their property has a prior, else as numbers."""

    def __init__(
        self,
        model: AquiferModel,
        values: Values,
        free: Sequence[str] = (),
        priors: Mapping[str, Prior] = {},
        axes: Axes = (),
        ranges: Mapping[str, tuple[float, float]] = {},
    ) -> None:
        """The `ranges` bound some of the numbers, by label and in SI."""
        self._values, self.free, self.axes, self.ranges = values, list(free), axes, ranges
        self.model, self._cells = model, Cells(model)
        blank = {**values, **{label: float(property_of(label).from_parameter(0.0)) for label in free}}
        self._known = self._cells.all_log_parameters(blank)
        self.fields: dict[str, Field] = {}
        self._parameter_maps: dict[str, tuple[str, sparse.csr_array]] = {}  # a property, and (cells, parameters)
        for name in model.medium.names:
            shares = {label: share for label, share in self._cells.shares(name).items() if label in free}
            if name in priors:
                self._add_field(name, shares, priors[name], axes if PROPERTIES[name].volumetric else axes[:2])
            else:
                self._parameter_maps |= {
                    label: (name, sparse.csr_array(share[:, None])) for label, share in shares.items()
                }
        for name in (name for name, each in PROPERTIES.items() if each.of_wells):
            for i, label in enumerate(f"{well.name}.{name}" for well in model.site.wells):
                if label in free:
                    self._parameter_maps[label] = name, sparse.eye_array(len(model.site.wells), format="csr")[:, [i]]
        sizes = [parameter_map.shape[1] for _, parameter_map in self._parameter_maps.values()]
        self.size = sum(sizes)
        self.slices = dict(zip(self._parameter_maps, end_to_end(sizes), strict=True))  # by map or number
        self._bounds = {key: (part, log_bounds(*ranges[key])) for key, part in self.slices.items() if key in ranges}
        for name, field in self.fields.items():
            if field.bounds:
                start = self.slices[name].start
                self._bounds[name] = slice(start, start + len(field.held) + len(field.labels)), field.bounds

    def bounded(self, vector: Floats, operation: Callable[[Bounds, Floats], Floats] = Bounds.__call__) -> Floats:
        """With each map's nodes and means, and each number, brought within its bounds."""
        vector = vector.copy()
        for part, bounds in self._bounds.values():
            vector[part] = operation(bounds, vector[part])
        return vector

    def bounded_std(self, vector: Floats, std: Floats) -> Floats:
        """Half of the range that one deviation to either side spans, within the bounds."""
        return (self.bounded(vector + std) - self.bounded(vector - std)) / 2

    def log_parameters(self, vector: Floats) -> dict[str, Floats]:
        """Of every property in each cell."""
        logs, vector = dict(self._known), self.bounded(vector)
        for key, (name, parameter_map) in self._parameter_maps.items():
            logs[name] = logs[name] + parameter_map @ vector[self.slices[key]]
        return logs

    def drawdown(self, vector: Floats, tolerance: float | None = None) -> Floats:
        return self.model.drawdown(self.log_parameters(vector), tolerance)

    def slopes(self, vector: Floats) -> Floats:
        """Of each parameter as the bounds leave it, by itself."""
        slopes = np.ones(self.size)
        for part, bounds in self._bounds.values():
            slopes[part] = bounds.slopes(vector[part])
        return slopes

    @property
    def numbers(self) -> Indices:
        """The places of all the parameters that are no node of a map."""
        nodes = {key: len(field.held) for key, field in self.fields.items()}
        return np.concatenate(
            [np.arange(part.start + nodes.get(key, 0), part.stop) for key, part in self.slices.items()]
        )

    def nodes(self, name: str) -> slice:
        return slice(self.slices[name].start, self.slices[name].start + len(self.fields[name].held))

    def parameter_maps(self, vector: Floats, bases: Mapping[str, TensorBasis | None]) -> list[ParameterMap]:
        """For the Jacobian: first the nodes of the maps in `bases`, and then each of the `numbers`.

        Here a term of a map's drift moves the map's nodes with it.
        """
        slopes, of_nodes, of_numbers = self.slopes(vector), {}, []
        for key, (name, matrix) in self._transposed_maps.items():
            own, weights = slopes[self.slices[key]], np.ones((1, 1))
            if field := self.fields.get(key):
                weights = np.vstack([field.drift, np.eye(field.drift.shape[1])]).T
            of_numbers += [ParameterMap(name, sparse.csr_array(row[None])) for row in weights * own @ matrix]
            if key in bases:
                nodes = slice(len(self.fields[key].held))
                of_nodes[key] = ParameterMap(name, sparse.diags_array(own[nodes]).tocsr() @ matrix[nodes], bases[key])
        return [*(of_nodes[key] for key in bases), *of_numbers]

    @cached_property
    def _transposed_maps(self) -> dict[str, tuple[str, sparse.csr_array]]:
        return {key: (name, matrix.T.tocsr()) for key, (name, matrix) in self._parameter_maps.items()}

    def pack(self, values: Values) -> Floats:
        vector = np.zeros(self.size)
        for key, part in self.slices.items():
            if (field := self.fields.get(key)) is None:
                vector[part] = mean_log_parameter(self.model.site, key, values)
                continue
            points, nodes, beta = (
                grid_points(field.axes),
                vector[part][: len(field.held)],
                vector[part][len(field.held) :],
            )
            for i, label in enumerate(field.labels):
                here = field.drift[:, i] > 0
                nodes[here] = log_parameter_at(label, values.get(label, values.get(key, 1.0)), points[here])
                beta[i] = nodes[here].mean() if here.any() else mean_log_parameter(self.model.site, label, values)
        return self.bounded(vector, Bounds.inverse)

    def values(self, vector: Floats) -> dict[str, Value]:
        """What each free label holds: a number, or a Map that has the label's own mean."""
        found: dict[str, Value] = {}
        vector = self.bounded(vector)
        for key, part in self.slices.items():
            if (field := self.fields.get(key)) is None:
                found[key] = float(property_of(key).from_parameter(vector[part][0]))
                continue
            nodes, means = vector[part][: len(field.held)], vector[part][len(field.held) :][: len(field.labels)]
            departures = (nodes - field.drift[:, : len(means)] @ means).reshape(field.shape)
            for label, mean in zip(field.labels, means.tolist(), strict=True):
                found[label] = Map(field.axes, departures + mean, mean)
        return found

    def on_grid(self, name: str, vector: Floats, in_held_zones: Floats | float | None = None) -> Floats:
        """A map's part of any vector, as [z, y, x]. A held zone shows its own value unless another is given."""
        field = self.fields[name]
        nodes = vector[self.slices[name]][: len(field.held)]
        return np.where(np.isnan(field.held), nodes, field.held if in_held_zones is None else in_held_zones).reshape(
            field.shape
        )

    def intervals(self, vector: Floats, half_widths: Floats, flat: Collection[str] = ()) -> dict[str, Parameter]:
        """The numbers, and the means of a map that has zones or is `flat`."""
        places = {}
        for key, part in self.slices.items():
            if (field := self.fields.get(key)) is None:
                places[key] = part.start
            elif field.labels != [key] or key in flat:
                places |= {label: part.start + len(field.held) + i for i, label in enumerate(field.labels)}
        ends = np.column_stack(
            [self.bounded(vector + side * np.minimum(half_widths, _WIDEST_INTERVAL)) for side in (0, -1, 1)]
        )
        return {label: Parameter(*property_of(label).from_parameter(ends[i]).tolist()) for label, i in places.items()}

    def reading_of(self, name: str, places: Floats, where: str) -> Floats:
        """The row that takes the parameters to the mean of a property's logarithm at some places (n, dimensions)."""
        row, labels, pieces = np.zeros(self.size), self.model.medium.labels(name), self._cells.pieces_at(name, places)
        for label, place in zip((labels[piece] for piece in pieces), places, strict=True):
            if (field := self.fields.get(name)) and label in field.labels:
                nodes = multilinear(field.axes, place[None]).toarray()[0]
                if not nodes.any():
                    raise InputError(f"{where} lies beyond the map. Check its coordinates, or remove it.")
                means = np.equal(field.labels, label) - nodes @ field.drift[:, : len(field.labels)]
                row[self.slices[name]][: len(nodes) + len(means)] += np.append(nodes, means)
            elif label in self.slices:
                row[self.slices[label]] += 1
            else:
                raise InputError(f"{where} has no effect, because {label} is not estimated.")
        return row / len(places)

    def _add_field(self, name: str, shares: dict[str, Floats], prior: Prior, axes: Axes) -> None:
        points, all_labels = grid_points(axes), self.model.medium.labels(name)
        pieces = self._cells.pieces_at(name, points)
        means = np.column_stack([pieces == all_labels.index(label) for label in shares]).astype(float)
        slopes = drift_terms(prior, points, None)[:, 1:] if prior.drift == "linear" else np.empty((len(points), 0))
        held = np.full(len(points), np.nan)
        for number, label in enumerate(all_labels):
            if label not in shares and label in self._values:
                held[pieces == number] = log_parameter_at(label, self._values[label], points[pieces == number])
        in_cells, bounds = np.column_stack(list(shares.values())), bounds_of(name, prior)
        from_nodes = sparse.diags_array(in_cells.sum(axis=1)) @ self._cells.interpolation(axes)
        rest = np.pad((in_cells - from_nodes @ means).round(12), ((0, 0), (0, slopes.shape[1])))
        self.fields[name] = Field(axes, list(shares), np.hstack([means, slopes]), held, bounds and log_bounds(*bounds))
        self._parameter_maps[name] = name, sparse.hstack([from_nodes, sparse.csr_array(rest)], format="csr")
