"""The calls that differ between versions of DOLFINx: 0.11, and Debian's 0.9 and 0.5."""

from typing import Any

from mpi4py import MPI  # isort: skip  (must be loaded before DOLFINx)

from pathlib import Path

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from thtlaplace.arrays import Floats, Indices
from thtlaplace.errors import InputError

VERSION = tuple(int(part) for part in dolfinx.__version__.split(".")[:2])
JIT_OPTIONS = "jit_options" if VERSION >= (0, 6) else "jit_params"


def library_versions() -> dict[str, str]:
    return {"dolfinx": dolfinx.__version__, "petsc": ".".join(map(str, PETSc.Sys.getVersion()))}


def configured_form_cache() -> Path:
    return Path((dolfinx.jit.get_options if VERSION >= (0, 6) else dolfinx.jit.get_parameters)()["cache_dir"])


def require_recent(feature: str) -> None:
    if VERSION < (0, 9):
        raise InputError(f"{feature} needs DOLFINx 0.9 or newer, and this is {dolfinx.__version__}.")


def coordinate_element(dimensions: int) -> Any:
    shape = ("triangle", "tetrahedron")[dimensions - 2]
    if VERSION < (0, 7):
        return ufl.VectorElement("Lagrange", shape, 1)
    import basix.ufl

    return basix.ufl.element("Lagrange", shape, 1, shape=(dimensions,))


def serial_mesh(nodes: Floats, cells: Indices) -> Any:
    """Built from its parts where that is possible: `create_mesh` partitions and reorders, at the cost of a solve."""
    element, comm = coordinate_element(nodes.shape[1]), MPI.COMM_SELF
    if VERSION != (0, 11):
        keyword = "e" if VERSION >= (0, 8) else "domain"
        return dolfinx.mesh.create_mesh(comm, cells=cells.astype(np.int64), x=nodes, **{keyword: ufl.Mesh(element)})
    cells = np.ascontiguousarray(cells, dtype=np.int32)
    node_map, cell_map = (dolfinx.common.IndexMap(comm, len(items)) for items in (nodes, cells))
    links, shape = dolfinx.graph.adjacencylist(cells)._cpp_object, dolfinx.mesh.to_type(element.cell_type.name)
    topology = dolfinx.cpp.mesh.Topology(shape, node_map, cell_map, links, np.arange(len(cells)))
    mapping = dolfinx.fem.coordinate_element(element.basix_element)
    geometry = dolfinx.mesh.create_geometry(node_map, cells, mapping, nodes, np.arange(len(nodes)))
    return dolfinx.mesh.Mesh(dolfinx.cpp.mesh.Mesh_float64(comm, topology, geometry._cpp_object), ufl.Mesh(element))


def function_space(mesh: Any, family: str, degree: int) -> Any:
    return (dolfinx.fem.functionspace if VERSION >= (0, 7) else dolfinx.fem.FunctionSpace)(mesh, (family, degree))


def cell_dofs(space: Any) -> Indices:
    return _table(space.dofmap.list)


def cell_nodes(mesh: Any) -> Indices:
    """Numbered as in `geometry.x`."""
    return _table(mesh.geometry.dofmaps[0] if VERSION >= (0, 11) else mesh.geometry.dofmap)


def cell_mapping(mesh: Any) -> Any:
    return mesh.geometry.cmaps[0] if VERSION >= (0, 11) else mesh.geometry.cmap


def interpolation_points(element: Any) -> Floats:
    return element.interpolation_points if VERSION >= (0, 10) else element.interpolation_points()


def in_cell(expression: Any, space: Any, cell: int) -> Floats:
    """DOLFINx 0.9 orients a test function by the cell's place in the list, so the list must start at zero."""
    first = 0 if VERSION < (0, 11) and space.element.needs_dof_transformations else cell
    return expression.eval(space.mesh, np.arange(first, cell + 1, dtype=np.int32))[-1]


def adjacency(table: Indices) -> Any:
    links = dolfinx.graph.adjacencylist(table)
    return getattr(links, "_cpp_object", links)


def cells_near(mesh: Any, cells: Indices, points: Floats, padding: float) -> Any:
    """For each point (n, 3), those of the cells whose boxes hold it."""
    geometry = dolfinx.geometry
    if VERSION < (0, 7):
        return geometry.compute_collisions(geometry.BoundingBoxTree(mesh, mesh.topology.dim, cells, padding), points)
    return geometry.compute_collisions_points(
        geometry.bb_tree(mesh, mesh.topology.dim, padding=padding, entities=cells), points
    )


def _table(links: Any) -> Indices:
    return links if isinstance(links, np.ndarray) else links.array.reshape(links.num_nodes, -1)
