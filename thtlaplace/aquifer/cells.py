"""Properties, zones and grids, averaged over the cells of a mesh."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from thtlaplace.aquifer.map_grid import Axes
from thtlaplace.aquifer.medium import of_wells
from thtlaplace.aquifer.model import AquiferModel
from thtlaplace.arrays import Floats, Indices, Numbers
from thtlaplace.digest import digest
from thtlaplace.errors import InputError
from thtlaplace.parallel.collective import require_same
from thtlaplace.study.aquifer import Values
from thtlaplace.study.geology.lines import Barrier
from thtlaplace.study.grids import BoxGrid, Map, Raster, multilinear

_MOST_SAMPLES = 3_000_000


class Cells:
    """The cells of a model's mesh, over which properties, zones and grids are averaged."""

    def __init__(self, model: AquiferModel) -> None:
        self._model, self._medium = model, model.medium

    def all_log_parameters(self, values: Values) -> dict[str, Floats]:
        """Those of every property in each cell, and of each well."""
        found = {name: self.log_parameters(name, values) for name in self._medium.names}
        comm = self._model.comm
        if comm.size > 1 and self._model.space.group.size == 1 and any(map(callable, values.values())):
            require_same(comm, digest(found), "studies")  # Python functions can differ where no probe saw it
        return found | of_wells(self._model.site, values)

    def log_parameters(self, name: str, values: Values) -> Floats:
        """The mean log-parameter in each cell: for a conductivity, the logarithm of its geometric mean."""
        labels = self._medium.labels(name)
        value = values.get(name)
        varies_along_a_line = name in self._medium.of_lines and callable(value) and not isinstance(value, Map)
        rough = len(labels) > 1 or isinstance(value, Raster | BoxGrid) or varies_along_a_line
        points, cells = self._samples(rough, smooth=callable(value))
        samples = self._medium.log_parameters(name, values, points, cells).reshape(self._model.cell_count, -1)
        log_parameters = samples.mean(axis=1)
        if varies_along_a_line:  # a barrier's leaks add up, as do the resistances along a fracture
            power = 1 if name.partition(".")[0] in self._medium.lines_of(Barrier) else -1
            log_parameters = np.log(np.exp(power * samples).mean(axis=1)) / power
        if self._anywhere(np.isnan(log_parameters), name):
            raise InputError(f"aquifer: {name} is missing. It needs a value wherever no zone gives one.")
        return np.nan_to_num(log_parameters)

    def shares(self, name: str) -> dict[str, Floats]:
        """The part of each cell in which each of the property's labels holds, for those that hold anywhere."""
        labels, count = self._medium.labels(name), self._model.cell_count
        if len(labels) == 1:
            return {name: np.ones(count)}
        pieces = self._medium.pieces(name, *self._samples(rough=True)).reshape(count, -1)
        shares = {label: np.mean(pieces == number, axis=1) for number, label in enumerate(labels)}
        shares = {label: share for label, share in shares.items() if self._anywhere(share, name)}
        for label in labels[1:]:
            if label not in shares:
                raise InputError(f"zones: {label} has no effect. Its zone lies outside, or under a later one.")
        return shares

    def interpolation(self, axes: Axes) -> sparse.csr_array:
        """(cells, nodes): a cell's mean, from values at the nodes of a grid that are zero beyond it."""
        points, _ = self._samples(rough=False)
        at_samples, count = multilinear(axes, points), len(points) // self._model.cell_count
        entries = at_samples.data / count, at_samples.indices, at_samples.indptr[::count]
        means = sparse.csr_array(entries, shape=(self._model.cell_count, at_samples.shape[1]))
        means.sum_duplicates()
        means.eliminate_zeros()
        return means

    def pieces_at(self, name: str, points: Floats) -> Indices:
        """Which label holds at points; in plan, on the face where a 3D aquifer's property acts."""
        model = self._model
        if model.medium.span and points.shape[1] == 2:
            face = model.medium.span[model.medium.form_of(name).boundary != "base"]
            points = np.column_stack([points, np.full(len(points), face)])
        cells = None
        if any(zone.region for zone in self._medium.zones.values()):
            cells = self._own_cells(
                KDTree(model.mesh.mesh.nodes[model.mesh.mesh.cells].mean(axis=1)).query(points - model.mesh.origin)[1]
            )
        return self._medium.pieces(name, points, cells)

    def _anywhere(self, values: Numbers, name: str) -> bool:
        """Whether any cell in which the property acts has a value other than zero."""
        space = self._model.space
        return any(space.group.gather(bool(values[space.support(self._medium.form_of(name))].any())))

    def _samples(self, rough: bool, smooth: bool = True) -> tuple[Floats, Indices]:
        """Points in the user's frame, equally many for each cell, and their cells."""
        mesh, count = self._model.mesh, self._model.mesh.cell_count
        divisions = 4 if rough else 1 if mesh.degree == 1 or not smooth else 5 - mesh.mesh.dimensions
        if mesh.slabs and not rough:
            divisions = mesh.degree if smooth else 1
        while divisions > 2 and count * divisions**mesh.mesh.dimensions > _MOST_SAMPLES:
            divisions -= 1
        points = self._model.space.samples(divisions) + mesh.origin
        cells = np.repeat(self._own_cells(self._model.space.cell_numbers), points.shape[1])
        return points.reshape(-1, points.shape[2]), cells

    def _own_cells(self, cells: Indices) -> Indices:
        """Numbered as in the user's mesh, which may have been cut and extruded."""
        mesh = self._model.mesh
        return mesh.in_plan(cells) if mesh.cuts is None else mesh.cuts.parents[mesh.in_plan(cells)]
