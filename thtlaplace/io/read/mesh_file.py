"""A user's mesh, from Gmsh or XDMF, with its named regions and boundaries."""

from __future__ import annotations

import contextlib
import io
import os
from pathlib import Path
from typing import Any

import numpy as np

from thtlaplace.arrays import Indices
from thtlaplace.errors import InputError
from thtlaplace.fem.mesh import Mesh

_SIMPLICES = {"line": 1, "triangle": 2, "tetra": 3}
_CORNERS_OF_CURVED = {"line3": "line", "triangle6": "triangle", "tetra10": "tetra"}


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
    source = _load(Path(path))
    kinds = [_CORNERS_OF_CURVED.get(block.type, block.type) for block in source.cells]
    for kind in set(kinds) - {"vertex", *_SIMPLICES}:
        raise InputError(f"{path}: has cells of the kind '{kind}'. Mesh with triangles or tetrahedra only.")
    dimensions = max((_SIMPLICES.get(kind, 0) for kind in kinds), default=0)
    if dimensions < 2:
        raise InputError(f"{path}: has no triangles or tetrahedra. In Gmsh, give the surface a physical group too.")
    (cells, regions), (facets, on_boundary) = (_gather(source, kinds, d) for d in (dimensions, dimensions - 1))
    # Gmsh's older format repeats a cell for each of its groups.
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


def _load(path: Path) -> Any:
    import meshio

    readers = {".msh": meshio.gmsh.read, ".xdmf": meshio.xdmf.read, ".xmf": meshio.xdmf.read}
    if path.suffix.lower() not in readers:
        raise InputError(f"{path}: a mesh must be a Gmsh .msh or an .xdmf file.")
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            return readers[path.suffix.lower()](str(path))
    except Exception as error:  # meshio's parsers raise many kinds
        remedy = " In Gmsh, save it without Mesh.SaveAll." if "'gmsh:physical' has" in str(error) else ""
        raise InputError(f"{path}: cannot be read as a mesh ({str(error) or type(error).__name__}).{remedy}") from None


def _gather(source: Any, kinds: list[str], dimension: int) -> tuple[Indices, dict[str, Indices]]:
    """The simplices of one dimension, and the members of each group among them."""
    blocks = [i for i, kind in enumerate(kinds) if _SIMPLICES.get(kind) == dimension]
    if not blocks:
        return np.empty((0, dimension + 1), dtype=int), {}
    starts = np.cumsum([0, *(len(source.cells[i].data) for i in blocks)])
    groups: dict[str, Indices] = {}
    tables = [
        np.concatenate([np.ravel(data[i]) for i in blocks])
        for key, data in sorted(source.cell_data.items())
        if key != "gmsh:geometrical"
    ]
    for tags in [table for table in tables if len(table) == starts[-1] and (table == np.round(table)).all()][:1]:
        groups = {str(int(tag)): np.flatnonzero(tags == tag) for tag in np.unique(tags)}
        for name, (tag, *rest) in source.field_data.items():
            if list(rest) == [dimension] and str(int(tag)) in groups:
                groups[name] = groups[str(int(tag))]
    for name, members in source.cell_sets.items():
        found = [
            start + members[i].astype(int) for start, i in zip(starts, blocks, strict=False) if members[i] is not None
        ]
        if not name.startswith("gmsh:") and any(len(part) for part in found):
            groups[name] = np.concatenate(found)
    return np.vstack([source.cells[i].data[:, : dimension + 1] for i in blocks]).astype(int), groups
