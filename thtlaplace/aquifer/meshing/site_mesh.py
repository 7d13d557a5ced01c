"""The mesh of a site: the user's, a regular one, or one graded towards the pumped wells."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from thtlaplace.aquifer.lines.streaks import raster_steps
from thtlaplace.aquifer.lines.traces import Traces, traces_of
from thtlaplace.aquifer.medium import Medium
from thtlaplace.aquifer.meshing.cell_size import LayeredPlanSize, Patch, PlanSize, layer_levels, levels
from thtlaplace.aquifer.meshing.following import following
from thtlaplace.aquifer.meshing.scales import Scales, line_ends
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats, Indices, Mask
from thtlaplace.errors import InputError
from thtlaplace.fem.cuts.ribbons import CutMesh
from thtlaplace.fem.forms import BUILT_IN
from thtlaplace.fem.grading import graded
from thtlaplace.fem.mesh import Mesh, extruded, tensor_mesh
from thtlaplace.fem.polygon import filled, nearest_edge
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.aquifer import Values
from thtlaplace.study.domain import Domain, bounds, conditions, node_lines, outline
from thtlaplace.study.geology.lines import Stream
from thtlaplace.study.grids import Map

_MOST_LINES = 200
_SLABS = 4  # they give the mean of a map that changes thirtyfold within a layer to 3 %


@dataclass(frozen=True)
class SiteMesh:
    """A mesh whose coordinates are relative to `origin`, so that map coordinates lose no digits."""

    mesh: Mesh
    plan: Mesh | None  # the triangles that it is or stands on
    levels: Floats | None
    origin: Floats
    domain: Domain
    scales: Scales
    slabs: int = 0  # in each layer, if the `mesh` is only the plan of a `LayeredSpace`
    aquifers: int = 0  # if it is the plan of so many stacked ones
    cuts: CutMesh | None = None  # if the plan was cut along lines or thin zones
    traces: Traces = field(default_factory=dict)
    sized_for: Values = field(default_factory=dict)
    has_streams: bool = False

    @property
    def is_graded(self) -> bool:
        return not (self.domain.nodes or self.domain.mesh)

    @property
    def degree(self) -> int:
        if self.slabs:
            return _degree_on_layers(self.domain)
        return self.domain.degree or (2 if self.is_graded else 1)

    @property
    def cell_count(self) -> int:
        layers = 0 if self.levels is None else len(self.levels) - 1
        return len(self.mesh.cells) * (self.slabs * layers or 1)

    def in_plan(self, cells: Indices) -> Indices:
        """The triangles that these cells of the `mesh` are, or stand on."""
        return cells if self.levels is None or self.slabs else cells // (3 * (len(self.levels) - 1))

    def serves_for(self, other: "SiteMesh") -> bool:
        """Whether this mesh is as wide as another of the same site, and nearly as fine."""
        wide = np.ptp(self.mesh.nodes[:, 0]) >= 0.999 * np.ptp(other.mesh.nodes[:, 0])
        return bool(wide and len(self.mesh.cells) >= 0.75 * len(other.mesh.cells))

    def near(self, places: Floats, radii: Floats) -> Mask:
        """The cells whose boxes come within these radii of the vertical lines through the places."""
        corners = [self.mesh.nodes[:, :2][column] for column in self.mesh.cells.T]
        low, high, found = (
            reduce(np.minimum, corners),
            reduce(np.maximum, corners),
            np.zeros(len(corners[0]), dtype=bool),
        )
        for place, radius in {(tuple(p), r) for p, r in zip(places - self.origin[:2], radii + 1e-6, strict=True)}:
            found |= np.all((low <= np.add(place, radius)) & (high >= np.subtract(place, radius)), axis=1)
        return found

    def classify(self, comm: Communicator, facets: Indices, cells: Indices) -> dict[str, Mask]:
        """The condition on each facet of the boundary."""
        corners = self.mesh.nodes[facets]
        kinds = np.full(len(facets), "fixed", dtype="U7")
        if self.mesh.dimensions == 3:
            normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
            outwards = np.sum(normals * (corners[:, 0] - self.mesh.nodes[self.mesh.cells[cells]].mean(axis=1)), axis=1)
            rise = np.sign(outwards) * normals[:, 2] / np.linalg.norm(normals, axis=1)
            kinds[rise > 0.5], kinds[rise < -0.5] = "top", "base"
        sides = kinds == "fixed"
        if self.domain.mesh:
            for kind, names in (("no_flow", self.domain.no_flow), ("river", self.domain.river)):
                for name in names:
                    kinds[self._on_named(comm, facets, name) & (sides | (kind == "river"))] = kind
        elif (corners_of_outline := outline(self.domain)) is not None:
            edges, _ = nearest_edge(corners_of_outline - self.origin[:2], corners[sides].mean(axis=1))
            kinds[sides] = np.array(conditions(self.domain))[edges]
        elif self.has_streams:  # a steady state draws on them alone, however far off a fixed head is put
            kinds[sides] = "no_flow"
        return {kind: kinds == kind for kind in ("fixed", "top", "base", "river")}

    def _on_named(self, comm: Communicator, facets: Indices, name: str) -> Mask:
        named = {frozenset(facet) for facet in (self.plan or self.mesh).boundaries[name].tolist()}
        layers = 1 if self.levels is None or self.slabs else len(self.levels)
        found = np.array([frozenset(facet) in named for facet in (facets // layers).tolist()], dtype=bool)
        if not any(comm.gather(found.any())):
            raise InputError(f"domain: '{name}' is not on the mesh's outer boundary, so it can carry no condition.")
        return found


def mesh_site(
    site: Site, medium: Medium, domain: Domain, values: Values, scales: Scales, patches: Sequence[Patch] = ()
) -> SiteMesh:
    """A graded mesh has quadratic elements: for equal accuracy near a well they need far fewer unknowns."""
    size: PlanSize
    if on_layers := is_layered(medium, domain, patches):
        degree = _degree_on_layers(domain)
        size, fineness = LayeredPlanSize(site, medium, scales, patches, degree), domain.refinement * 2 / degree
    else:
        size, fineness = PlanSize(site, medium, scales, patches), domain.refinement * (2.5 if domain.degree == 1 else 1)
    origin, plan = _plan(site, domain, scales, patches, lambda points: size(points) / fineness)
    if plan.dimensions == 3:
        return SiteMesh(plan, None, None, origin, domain, scales)
    traces, is_graded = traces_of(site, medium, values), not (domain.nodes or domain.mesh)
    varying = [name for name in traces if _varies(values.get(f"{name}.conductance"))]
    steps = raster_steps(site, medium, values, plan.nodes + origin)
    cuts = following(plan, origin, site, medium, traces, steps, varying, fineness * is_graded)
    plan = cuts.mesh if cuts else plan
    found = SiteMesh(plan, plan, None, origin, domain, scales, 0, len(medium.aquifers), cuts, traces, values)
    found = replace(found, has_streams=bool(medium.lines_of(Stream)))
    if not medium.span:
        return found
    if on_layers:
        elevations = layer_levels(site, medium, scales, patches, degree, fineness)
        return replace(found, levels=elevations, origin=np.append(origin, 0.0), slabs=_SLABS)
    if domain.nodes and domain.nodes[2:]:
        elevations = np.linspace(*medium.span, domain.nodes[2])
        ends = [z for z in line_ends(medium) if not np.isclose(z, elevations).any()]
        elevations = np.union1d(elevations, ends)
    else:
        elevations = levels(site, medium, scales, patches, domain.refinement)
    return replace(found, mesh=extruded(plan, elevations), levels=elevations, origin=np.append(origin, 0.0))


def _varies(value: object) -> bool:
    """A map is smooth, and has a patch of its own."""
    return callable(value) and not isinstance(value, Map)


def is_layered(medium: Medium, domain: Domain, patches: Sequence[Patch]) -> bool:
    """A 3D map is solved on layers, unless the study chooses the elements or has a form that layers cannot take."""
    if domain.mesh or domain.nodes or domain.degree or not (medium.span and any(patch.is_map for patch in patches)):
        return False
    return all(part.form in BUILT_IN for _, part in medium.weighted_forms(dict.fromkeys(medium.names, np.zeros(1))))


def _degree_on_layers(domain: Domain) -> int:
    """Half the refinement keeps the size of the cells between the wells, and makes the elements linear."""
    return 1 if domain.refinement < 0.75 else 2


def _plan(
    site: Site, domain: Domain, scales: Scales, patches: Sequence[Patch], size: Callable[[Floats], Floats]
) -> tuple[Floats, Mesh]:
    if domain.mesh:
        origin = domain.mesh.nodes.min(axis=0) * [1, 1, 0][: domain.mesh.dimensions]
        return origin, replace(domain.mesh, nodes=domain.mesh.nodes - origin)
    box, lines = bounds(domain), node_lines(domain)
    if box is not None and lines is not None:
        return box[0], tensor_mesh(lines[0] - box[0, 0], lines[1] - box[0, 1])
    origin = patches[0].anchor if patches else site.positions.mean(axis=0)
    if box is None:
        coarse = _far_field(site, origin, scales.reach, patches)
    elif domain.outline:
        coarse = filled(np.array(domain.outline) - origin)
    else:
        coarse = tensor_mesh(*(_coarse_lines(box, axis, patches) - origin[axis] for axis in (0, 1)))
    return origin, graded(coarse, lambda points: size(points + origin))


def _far_field(site: Site, origin: Floats, reach: float, patches: Sequence[Patch]) -> Mesh:
    """A square beyond the last reading's reach, which halves down to the first patch's spacing."""
    half_width = abs(site.positions - origin).max() + max(reach, 2 * site.extent)
    unit = patches[0].spacing if patches else 1.0
    lines = np.array([-1.0, 0.0, 1.0]) * unit * 2 ** math.ceil(math.log2(half_width / unit))
    return tensor_mesh(lines, lines)


def _coarse_lines(box: Floats, axis: int, patches: Sequence[Patch]) -> Floats:
    low, high = box[:, axis]
    sides = box[1] - box[0]
    if patches and sides.max() <= _MOST_LINES * patches[0].spacing <= _MOST_LINES * sides.min() / 4:
        spacing, anchor = patches[0].spacing, patches[0].anchor[axis]
        first, last = math.ceil((low - anchor) / spacing + 0.1), math.floor((high - anchor) / spacing - 0.1)
        return np.concatenate([[low], anchor + spacing * np.arange(first, last + 1), [high]])
    spacing = max(min(sides.min() / 4, sides.max() / 8), sides.max() / (10 * _MOST_LINES))
    return np.linspace(low, high, max(2, round(sides[axis] / spacing)) + 1)
