"""XDMF files. DOLFINx writes each set of tags as a grid of its own, which meshio cannot read."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from thtlaplace.arrays import Numbers
from thtlaplace.io.read.spatial.elements import Elements, MeshFile, groups_by_tag

_KINDS = {
    "polyvertex": "vertex",
    "polyline": "line",
    "edge_3": "line3",
    "triangle_6": "triangle6",
    "tetrahedron": "tetra",
    "tetrahedron_10": "tetra10",
}


def read_xdmf(path: Path) -> MeshFile:
    root = ElementTree.parse(path).getroot()
    stored = [item.text or "" for item in root.iter("DataItem") if item.get("Format") in ("HDF", "Binary")]
    companions = list(dict.fromkeys(path.parent / text.strip().rsplit(":", 1)[0] for text in stored))
    for companion in (companion for companion in companions if not companion.is_file()):
        raise FileNotFoundError(f"it needs {companion}, which is missing")
    grids = root.findall("Domain/Grid")
    if len(grids) == 1:
        return _one_grid(path, companions)
    (points, *others) = (_array(path, item) for grid in grids for item in grid.findall("Geometry/DataItem"))
    if any(not np.array_equal(points, other) for other in others):
        raise ValueError("it holds several meshes")
    blocks = []
    for grid, topology in ((each, topology) for each in grids for topology in each.findall("Topology")):
        kind, nodes = (topology.get("TopologyType") or "").lower(), _array(path, topology[0])
        tags = [_array(path, item) for item in grid.findall("Attribute[@Center='Cell']/DataItem")]
        blocks.append(Elements(_KINDS.get(kind, kind), nodes.astype(int), groups_by_tag(tags[0]) if tags else {}))
    return MeshFile(points, blocks, companions)


def _one_grid(path: Path, companions: list[Path]) -> MeshFile:
    import meshio

    mesh, blocks = meshio.xdmf.read(str(path)), []
    tables = [data for key, data in sorted(mesh.cell_data.items()) if key != "gmsh:geometrical"]
    for i, block in enumerate(mesh.cells):
        tagged = (groups_by_tag(data[i]) for data in tables if np.size(data[i]) == len(block.data))
        groups = next(filter(None, tagged), {})
        for name, (tag, *rest) in mesh.field_data.items():
            if list(rest) == [block.dim] and str(int(tag)) in groups:
                groups[name] = groups[str(int(tag))]
        blocks.append(Elements(block.type, block.data, groups))
    return MeshFile(mesh.points, blocks, companions)


def _array(path: Path, item: ElementTree.Element) -> Numbers:
    text = (item.text or "").strip()
    if item.get("Format") != "HDF":
        return np.array(text.split(), dtype=float).reshape([int(size) for size in item.attrib["Dimensions"].split()])
    import h5py

    file, name = text.rsplit(":", 1)
    with h5py.File(path.parent / file, "r") as arrays:
        return np.array(arrays[name])
