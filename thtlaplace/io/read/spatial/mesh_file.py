"""A user's mesh, from Gmsh or XDMF, with its named regions and boundaries."""

from __future__ import annotations

import contextlib
import io
import os
from pathlib import Path

import numpy as np

from thtlaplace.arrays import Indices
from thtlaplace.errors import InputError
from thtlaplace.fem.mesh import Mesh
from thtlaplace.io.read.spatial.elements import Elements, MeshFile
from thtlaplace.io.read.spatial.gmsh import read_gmsh
from thtlaplace.io.read.spatial.xdmf import read_xdmf

_READERS = {".msh": read_gmsh, ".xdmf": read_xdmf, ".xmf": read_xdmf}
_DIMENSIONS = {"vertex": 0, "line": 1, "line3": 1, "triangle": 2, "triangle6": 2, "tetra": 3, "tetra10": 3}


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read a mesh of triangles or tetrahedra, whose coordinates are in metres.

    Parameters
    ----------
    path : str or Path
        A Gmsh .msh file or an .xdmf file.

    Returns
    -------
    Mesh
        For `Domain(mesh=...)`. A group is known by its name, and by its number as text.
    """
    return as_mesh(open_mesh(Path(path)), Path(path))


def open_mesh(path: Path) -> MeshFile:
    if path.suffix.lower() not in _READERS:
        raise InputError(f"{path}: a mesh must be a Gmsh .msh or an .xdmf file.")
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            return _READERS[path.suffix.lower()](path)
    except Exception as error:  # the parsers raise many kinds
        raise InputError(f"{path}: cannot be read as a mesh ({str(error) or type(error).__name__}).") from None


def as_mesh(source: MeshFile, path: Path) -> Mesh:
    for kind in {block.kind for block in source.blocks} - _DIMENSIONS.keys():
        raise InputError(f"{path}: has cells of the kind '{kind}'. Mesh with triangles or tetrahedra only.")
    dimensions = max((_DIMENSIONS[block.kind] for block in source.blocks), default=0)
    if dimensions < 2:
        raise InputError(f"{path}: has no triangles or tetrahedra. In Gmsh, give the surface a physical group too.")
    (cells, regions), (facets, on_boundary) = (_gather(source.blocks, d) for d in (dimensions, dimensions - 1))
    # A cell may be listed again for each of its groups.
    cells, same = np.unique(np.sort(cells, axis=1), axis=0, return_inverse=True)
    used, number = np.unique(cells), np.full(len(source.points), -1)
    number[used] = np.arange(len(used))
    nodes = np.array(source.points[used], dtype=float)
    if dimensions == 2 and nodes[:, 2:].size and np.ptp(nodes[:, 2]) > 1e-6 * np.ptp(nodes[:, :2]):
        raise InputError(f"{path}: its triangles are not level. In Gmsh, give the volume a physical group too.")
    corners = nodes[number[cells], :dimensions]
    if not np.linalg.det(corners[:, 1:] - corners[:, :1]).all():
        raise InputError(f"{path}: has a cell of no size. Correct the mesh.")
    return Mesh(
        np.ascontiguousarray(nodes[:, :dimensions]),
        number[cells],
        {name: np.unique(same.ravel()[members]) for name, members in regions.items()},
        {name: number[facets[members]] for name, members in on_boundary.items()},
    )


def _gather(blocks: list[Elements], dimension: int) -> tuple[Indices, dict[str, Indices]]:
    """The corners of the simplices of one dimension, and the members of each group among them."""
    blocks, first = [block for block in blocks if _DIMENSIONS[block.kind] == dimension], 0
    groups: dict[str, Indices] = {}
    for block in blocks:
        for name, members in block.groups.items():
            groups[name] = np.append(groups.get(name, members[:0]), first + members)
        first += len(block.nodes)
    corners = [np.empty((0, dimension + 1)), *(block.nodes[:, : dimension + 1] for block in blocks)]
    return np.vstack(corners).astype(int), groups
