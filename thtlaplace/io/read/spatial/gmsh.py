"""Gmsh's .msh files.

In format 4.1 the groups belong to entities, of which each may have several, with signs for their orientation. meshio
keeps only the first, so the entities are read here, and the rest by meshio.
"""

import io
import re
import struct
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from thtlaplace.arrays import Indices
from thtlaplace.io.read.spatial.elements import Elements, MeshFile, groups_by_tag

_FORMAT = re.compile(rb"\$MeshFormat\s+([\d.]+) (\d) (\d)")
_ENTITIES = re.compile(rb"\$Entities\r?\n(.*?)\$EndEntities\r?\n", re.DOTALL)


def read_gmsh(path: Path) -> MeshFile:
    import meshio

    content = path.read_bytes()
    header, entities = _FORMAT.search(content), _ENTITIES.search(content)
    physical = None
    if header and entities:
        take = _binary(entities[1], int(header[3])) if int(header[2]) else _text(entities[1])
        physical = _physical_tags(take, point_coordinates=6 if header[1] in (b"4", b"4.0") else 3)
        content = content[: entities.start()] + content[entities.end() :]
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "mesh.msh").write_bytes(content)
        mesh = meshio.gmsh.read(str(Path(folder) / "mesh.msh"))
    blocks = []
    for i, block in enumerate(mesh.cells):
        groups: dict[str, Indices]
        if physical is not None:
            tags = physical.get((block.dim, int(mesh.cell_data["gmsh:geometrical"][i][0])), [])
            groups = {str(abs(tag)): np.arange(len(block.data)) for tag in tags}
        else:
            groups = groups_by_tag(abs(mesh.cell_data["gmsh:physical"][i])) if "gmsh:physical" in mesh.cell_data else {}
        for name, (tag, dimension) in mesh.field_data.items():
            if dimension == block.dim and str(abs(tag)) in groups:
                groups[name] = groups[str(abs(tag))]
        blocks.append(Elements(block.type, block.data, groups))
    return MeshFile(mesh.points, blocks)


Take = Callable[[str, int], list[int]]  # the next so many numbers: "i" for tags, "n" for counts, "d" for coordinates


def _physical_tags(take: Take, point_coordinates: int) -> dict[tuple[int, int], list[int]]:
    """By each entity's dimension and tag."""
    found = {}
    for dimension, count in enumerate(take("n", 4)):
        for _ in range(count):
            (tag,) = take("i", 1)
            take("d", 6 if dimension else point_coordinates)
            found[dimension, tag] = take("i", *take("n", 1))
            if dimension:
                take("i", *take("n", 1))  # those that bound it
    return found


def _text(content: bytes) -> Take:
    words = iter(content.split())
    return lambda _, count: [int(float(next(words))) for _ in range(count)]


def _binary(content: bytes, count_bytes: int) -> Take:
    stream = io.BytesIO(content)

    def take(kind: str, count: int) -> list[int]:
        layout = f"={count}{kind.replace('n', 'Q' if count_bytes == 8 else 'I')}"
        return list(struct.unpack(layout, stream.read(struct.calcsize(layout))))

    return take
