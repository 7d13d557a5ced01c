"""A Lagrange finite-element space on a mesh of simplices."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, reduce
from typing import Any

from mpi4py import MPI  # isort: skip  # noqa: F401  (must be loaded before DOLFINx)

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc
from scipy import sparse
from ufl.algorithms import expand_derivatives

from thtlaplace.arrays import Floats, Indices, Mask
from thtlaplace.errors import InputError
from thtlaplace.fem import versions
from thtlaplace.fem.assembly import petsc_matrix, projected, scipy_matrix
from thtlaplace.fem.compiling import compiled
from thtlaplace.fem.forms import BUILT_IN, Form, capacity
from thtlaplace.fem.mesh import Mesh, sample_points
from thtlaplace.fem.sharing import shared_mesh
from thtlaplace.fem.stencil import Pattern, Stencil, as_rows, assembled
from thtlaplace.matrices import to_petsc
from thtlaplace.parallel.communicator import Communicator, alone
from thtlaplace.parallel.subdomain import Subdomain

Classify = Callable[[Indices, Indices], Mapping[str, Mask]]


class OutsideError(ValueError):
    """`args[0]` is the number of a point that no cell holds."""


class Space:
    """Continuous piecewise polynomials on a mesh, or on this rank's cells of it if a `group` shares it.

    `classify` sorts the boundary's facets, given as their nodes and their cells, into named parts. The
    functions vanish on the part "fixed". The other, free, degrees of freedom are the unknowns.
    """

    def __init__(
        self,
        mesh: Mesh,
        degree: int,
        classify: Classify,
        group: Communicator | None = None,
        for_leader: Mask | None = None,
    ) -> None:
        self._degree, self.group = degree, group or alone()
        if self.group.size > 1 and for_leader is not None:
            self._mesh, self.cell_numbers = shared_mesh(mesh, self.group, for_leader)
        else:
            self._mesh = versions.serial_mesh(mesh.nodes, mesh.cells)
            self.cell_numbers = np.array(self._mesh.topology.original_cell_index)
        self._space = versions.function_space(self._mesh, "Lagrange", degree)
        self._constants = versions.function_space(self._mesh, "DG", 0)
        self._compiled: dict[tuple[Form, ...], tuple[Any, list[Any]]] = {}
        self._latest: dict[tuple[tuple[Form, ...], bool], PETSc.Mat] = {}
        self._stencils: dict[Form, Stencil] = {}
        nodes = np.asarray(self._mesh.geometry.input_global_indices)[versions.cell_nodes(self._mesh)]
        self.corners: Floats = mesh.nodes[nodes]
        self.cell_count = len(nodes)

        topology, side = self._mesh.topology, mesh.dimensions - 1
        topology.create_connectivity(side, side + 1)
        topology.create_connectivity(side + 1, side)
        facets, to_cells = dolfinx.mesh.exterior_facet_indices(topology), topology.connectivity(side, side + 1)
        cells = to_cells.array[to_cells.offsets[facets]]
        opposite = np.argmax(
            topology.connectivity(side + 1, side).array.reshape(-1, side + 2)[cells] == facets[:, None], axis=1
        )
        facet_nodes = nodes[cells][np.arange(side + 2) != opposite[:, None]].reshape(
            -1, side + 1
        )  # facet i faces node i
        parts = classify(facet_nodes, self.cell_numbers[cells])
        self._facets = {name: facets[chosen] for name, chosen in parts.items()}
        self._boundary_cells = {name: np.unique(cells[chosen]) for name, chosen in parts.items()}
        self.dof_count: int = self._space.dofmap.index_map.size_local + self._space.dofmap.index_map.num_ghosts
        fixed = dolfinx.fem.locate_dofs_topological(self._space, side, self._facets["fixed"])
        self.free: Indices = np.delete(np.arange(self.dof_count), fixed)

    @cached_property
    def dof_points(self) -> Floats:
        return self._space.tabulate_dof_coordinates()[:, : self.corners.shape[2]]

    @cached_property
    def cell_unknowns(self) -> Indices:
        """Each cell's free degrees of freedom, numbered among themselves; a fixed one is -1."""
        number = np.full(self.dof_count, -1, dtype=np.int32)
        number[self.free] = np.arange(len(self.free))
        return number[versions.cell_dofs(self._space)]

    @property
    def pattern(self) -> Pattern:
        return self._pattern_and_places[0]

    def corners_of(self, cells: Indices) -> Floats:
        return self.corners[cells]

    def samples(self, divisions: int) -> Floats:
        """(cells, divisions^d, d): points that stand for equal parts of each cell."""
        return sample_points(self.corners, divisions)

    def subdomain(self, extra: int) -> Subdomain | None:
        """Where this rank's unknowns lie among the group's. Its leader has `extra` ones, which come last."""
        if self.group.size == 1:
            return None
        layout = self._space.dofmap.index_map
        numbers = layout.local_to_global(np.arange(self.dof_count, dtype=np.int32))
        fixed = np.unique(np.concatenate(self.group.gather(np.delete(numbers, self.free))))
        numbers, count = (
            numbers[self.free] - np.searchsorted(fixed, numbers[self.free]),
            layout.size_global - len(fixed),
        )
        return Subdomain(self.group, np.append(numbers, count + np.arange(extra * self.group.is_root)), count + extra)

    def support(self, form: Form) -> Indices:
        """The cells whose coefficient matters to the form."""
        return self._boundary_cells[form.boundary] if form.boundary else np.arange(len(self.corners))

    def assemble(self, terms: Mapping[Form, Floats | float], whole: bool = False) -> PETSc.Mat:
        """The sum of the forms, with a coefficient for each cell, on the unknowns unless it is `whole`."""
        forms = tuple(terms)
        if not whole and all(
            form in self._stencils for form in forms
        ):  # a Jacobian has had their element matrices made
            parts = [(np.broadcast_to(values, self.cell_count), self._stencils[form]) for form, values in terms.items()]
            return to_petsc(assembled(self.pattern, len(self.free), parts, slice(None)))
        if forms not in self._compiled:
            coefficients = [dolfinx.fem.Function(self._constants) for _ in forms]
            for form in set(forms) - BUILT_IN:
                self._require_symmetric(form)
            integrals = [self._integral(*pair, self._space) for pair in zip(forms, coefficients, strict=True)]
            self._compiled[forms] = compiled(sum(integrals[1:], integrals[0])), coefficients
        total, coefficients = self._compiled[forms]
        cells, unchanged = versions.cell_dofs(self._constants)[:, 0], (forms, whole) in self._latest
        for coefficient, values in zip(coefficients, terms.values(), strict=True):
            unchanged = unchanged and bool(np.all(coefficient.x.array[cells] == values))
            coefficient.x.array[cells] = values
        if not all(self.group.gather(unchanged)):  # a storage that is held is assembled once
            self._latest.pop((forms, not whole), None)
            self._latest[forms, whole] = petsc_matrix(total, None if whole else self.free)
        return self._latest[forms, whole]

    def element_matrices(self, form: Form) -> Floats:
        """(support, l, l) for a unit coefficient: the diagonal blocks of the form on the broken space."""
        broken = versions.function_space(self._mesh, "DG", self._degree)
        matrix = scipy_matrix(compiled(self._integral(form, 1, broken)))
        dofs = versions.cell_dofs(broken)[self.support(form)]
        position = np.argsort(np.argsort(dofs, axis=1), axis=1)  # PETSc sorts each row by column
        return matrix.data[matrix.indptr[dofs][:, :, None] + position[:, None, :]]

    def stencil(self, form: Form) -> Stencil:
        if form not in self._stencils:
            self._stencils[form] = self._as_stencil(self.support(form), self.element_matrices(form))
        return self._stencils[form]

    def lumped_mass(self) -> Stencil:
        """On linear triangles, each corner takes the area that is nearest to it. Other elements keep their mass."""
        if self._degree > 1:
            return self.stencil(capacity)
        areas, sides = self.element_matrices(capacity).sum(axis=(1, 2)), self.corners - np.roll(self.corners, 1, axis=1)
        squares = np.roll(np.sum(sides**2, axis=2), 1, axis=1)  # of the side that faces each corner
        # These are the circumcentre's barycentric coordinates. In an obtuse triangle it is moved to the longest side.
        centre = (squares * (squares.sum(axis=1, keepdims=True) - 2 * squares)).clip(0)
        shares = areas[:, None] * (1 - centre / centre.sum(axis=1, keepdims=True)) / 2
        return self._as_stencil(self.support(capacity), shares[:, :, None] * np.eye(3))

    def project(self, values_at: Callable[[Floats], Floats]) -> Floats:
        """The unknowns of the function that is nearest in L²."""
        sampled = dolfinx.fem.Function(versions.function_space(self._mesh, "DG", self._degree + 1))
        sampled.interpolate(lambda x: values_at(x[: self.corners.shape[2]].T))
        return projected(sampled, self._space, self.free)

    def locate(self, points: Floats) -> tuple[Indices, Floats]:
        """The cell that holds each point, and its place in the reference cell. Just outside counts as on the edge."""
        cells, local, is_held = self._best_cells(points)
        if not is_held.all():
            raise OutsideError(int(np.argmin(is_held)))
        return cells, local

    def holds(self, points: Floats) -> Mask:
        return self._best_cells(points)[2]

    def evaluation(self, cells: Indices, local: Floats) -> sparse.csr_array:
        """(points, degrees of freedom): the value of each basis function at each located point."""
        values = self._space.element.basix_element.tabulate(0, local)[0, :, :, 0]
        values[abs(values) < 1e-13] = 0  # a point on a fixed edge must see no unknown at all
        rows = np.repeat(np.arange(len(cells)), values.shape[1])
        entries = values.ravel(), (rows, versions.cell_dofs(self._space)[cells].ravel())
        return sparse.csr_array(entries, shape=(len(cells), self.dof_count))

    @cached_property
    def _pattern_and_places(self) -> tuple[Pattern, Indices]:
        return Pattern.of_cells(self.cell_unknowns)

    def _as_stencil(self, cells: Indices, matrices: Floats) -> Stencil:
        (pattern, places), entries = self._pattern_and_places, (np.ones(len(cells)), (cells, np.arange(len(cells))))
        shares = sparse.csr_array(entries, shape=(self.cell_count, len(cells)))
        return Stencil(shares, as_rows(places[cells], matrices, len(pattern.rows)))

    def _best_cells(self, points: Floats) -> tuple[Indices, Floats, Mask]:
        """For each point that is near any: its cell and its place there. Then whether each point lies in the mesh."""
        nearby = self._cells_near(points)
        counts = np.diff(nearby.offsets)
        owner, corners = np.repeat(np.arange(len(points)), counts), self.corners[nearby.array]
        edges = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        local = np.linalg.solve(edges, (points[owner] - corners[:, 0])[..., None])[..., 0]
        depth, is_held = np.minimum(local.min(axis=1), 1 - local.sum(axis=1)), counts > 0
        # On an edge the cells' own numbers decide, so that the choice does not depend on how ranks share the mesh.
        deepest = np.lexsort((self.cell_numbers[nearby.array], -depth.round(9), owner))[nearby.offsets[:-1][is_held]]
        is_held[is_held] = depth[deepest] >= -1e-5
        return nearby.array[deepest], local[deepest], is_held

    def _cells_near(self, points: Floats) -> Any:
        """It searches only the cells that share each coordinate with some point: few, if the points are."""
        near = np.ones(len(self.corners), dtype=bool)
        slack = 1e-8 + 1e-12 * abs(points).max()
        for axis, places in enumerate(np.sort(points, axis=0).T):
            low, high = (reduce(pick, self.corners[:, :, axis].T) for pick in (np.minimum, np.maximum))
            near &= np.searchsorted(places, low - slack) < np.searchsorted(places, high + slack)
        if not near.any():
            raise OutsideError(0)
        cells = np.flatnonzero(near).astype(np.int32)
        return versions.cells_near(self._mesh, cells, np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), slack)

    def _require_symmetric(self, form: Form) -> None:
        """Tried on two polynomials at one point, which needs no compilation."""
        x = ufl.SpatialCoordinate(self._mesh)
        u, v = (sum((i + a) * x[i] ** (i + a) for i in range(len(x))) for a in (1, 2))
        point = (0.7, 1.3, 0.9)[: len(x)]
        symmetric = True
        with suppress(Exception):  # UFL cannot evaluate everything, and such a form must be taken on trust
            there, back = (complex(expand_derivatives(form.integrand(*pair))(point)) for pair in ((u, v), (v, u)))
            symmetric = bool(np.isclose(there, back))
        if not symmetric:
            raise InputError("A term's form is not symmetric in its two functions, as K and M must be.")

    def _integral(self, form: Form, coefficient: Any, space: Any) -> ufl.Form:
        measure = self._ds(list(self._facets).index(form.boundary)) if form.boundary else ufl.dx
        return coefficient * form.integrand(ufl.TrialFunction(space), ufl.TestFunction(space)) * measure

    @cached_property
    def _ds(self) -> ufl.Measure:
        facets = np.concatenate(list(self._facets.values()))
        numbers = np.repeat(np.arange(len(self._facets), dtype=np.int32), list(map(len, self._facets.values())))
        order = np.argsort(facets)
        tags = dolfinx.mesh.meshtags(self._mesh, self._mesh.topology.dim - 1, facets[order], numbers[order])
        return ufl.Measure("ds", domain=self._mesh, subdomain_data=tags)
