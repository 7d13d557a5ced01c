"""fields.vtu: the maps for ParaView. Its coordinates are always metres."""

from pathlib import Path

import numpy as np

from thtlaplace.io.write.netcdf import layers_of
from thtlaplace.physics.catalogue import in_files
from thtlaplace.study.grids import grid_points
from thtlaplace.version import RESULT_FORMAT
from thtlaplace.workflows.results import Tomogram

# VTK has no place for a unit, but shows its field data. Only numbers there can be read by meshio too.
_UNIT = b"""<FieldData>
<DataArray type="Float64" Name="length_unit_in_metres" NumberOfTuples="1" format="ascii">1</DataArray>
</FieldData>
"""


def write_vtu(result: Tomogram, path: Path) -> None:
    """The whole volume. A property of the top or the base is repeated at every depth."""
    import meshio

    axes = max((field.axes for field in result.maps.values()), key=len)
    points = np.pad(grid_points(axes), ((0, 0), (0, 3 - len(axes))))
    number = np.arange(len(points)).reshape([len(axis) for axis in axes[::-1]])
    quads = np.stack([number[..., :-1, :-1], number[..., :-1, 1:], number[..., 1:, 1:], number[..., 1:, :-1]], axis=-1)
    cells = ("quad", quads.reshape(-1, 4))
    if len(axes) == 3:
        cells = "hexahedron", np.concatenate([quads[:-1], quads[1:]], axis=-1).reshape(-1, 8)
    values = {
        f"log_{in_files(name)}{suffix}": np.broadcast_to(layer, number.shape).ravel()
        for name, field in result.maps.items()
        for suffix, (_, layer) in layers_of(field).items()
    }
    for place, layer in enumerate(result.facies.probability if result.facies else (), start=1):
        values[f"facies_{place}_probability"] = layer.ravel()
    meshio.write(path, meshio.Mesh(points, [cells], values), file_format="vtu")
    system = f" of {result.study.crs}" if result.study.crs else ""
    note = f"<!-- coordinates{system} in metres -->\n"
    note += f"<!-- thtlaplace format {RESULT_FORMAT}, converged {int(result.converged)} -->\n"
    path.write_bytes(path.read_bytes().replace(b"<Piece", _UNIT + b"<Piece", 1) + note.encode())
