"""A user's own mesh, through the study file."""

import struct

import dolfinx.io
import h5py
import meshio
import numpy as np
import pytest
from environment import recent
from mpi4py import MPI
from references import error_of_peak, images

import thtlaplace as tht
from thtlaplace.fem.mesh import extruded, tensor_mesh
from thtlaplace.io.read.study_file import StudyFile

BOX, CORNER = (120, 100), np.array([-60, -50])


def write_mesh(path, solid):
    """The box round the wells. The region "east" is x > 30, and the boundary "wall" is the north side."""
    mesh = tensor_mesh(np.linspace(-60, 60, 41), np.linspace(-50, 50, 31))
    mesh = extruded(mesh, np.array([5.0, 7, 9])) if solid else mesh
    facets = np.vstack([np.delete(mesh.cells, i, axis=1) for i in range(mesh.dimensions + 1)])
    facets = facets[(mesh.nodes[facets, 1] == 50).all(axis=1)]
    tags = [np.full(len(facets), 7), 1 + (mesh.nodes[mesh.cells, 0].mean(axis=1) > 30)]
    names = {"wall": np.array([7, mesh.dimensions - 1]), "east": np.array([2, mesh.dimensions])}
    kinds = ("triangle", "tetra") if solid else ("line", "triangle")
    points = np.pad(mesh.nodes, ((0, 0), (0, 3 - mesh.dimensions)))
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    whole = meshio.Mesh(points, list(zip(kinds, (facets, mesh.cells), strict=True)), cell_data=data, field_data=names)
    whole.write(path, file_format="gmsh22" if path.suffix == ".msh" else None)


@pytest.mark.parametrize(
    ("name", "wall", "solid", "aquifer"),
    [
        ("plan.msh", "wall", False, ["transmissivity = 2e-3", "storativity = 3e-4"]),
        ("plan.xdmf", "7", False, ["transmissivity = 2e-3", "storativity = 3e-4"]),
        ("plan.msh", "wall", False, ["thickness = 4", "conductivity = 5e-4", "specific_storage = 7.5e-5"]),
        ("solid.msh", "wall", True, ["conductivity = 5e-4", "specific_storage = 7.5e-5"]),
    ],
)
def test_a_named_boundary_against_image_wells(files, name, wall, solid, aquifer):
    write_mesh(files.folder / name, solid)
    files.write("observations.csv", files.read("observations.csv") + "T1,P,100,1\nT1,P,1000,1\n")
    files.add("[domain]", f'mesh = "{name}"', f'no_flow = ["{wall}"]', "degree = 2", "[aquifer]", *aquifer)
    result = tht.simulate(tht.read_study(files.study))
    for well, place in {"A": (10, 0), "B": (-15, 20), "P": (0, 0.1)}.items():
        rows, steps = result.readings.well == well, [(0, 0.006), (1200, 0)]
        exact = images(place - CORNER, -CORNER, BOX, ("north",), result.readings.time[rows], 2e-3, 3e-4, steps)
        assert error_of_peak(result.drawdown[rows], exact) < (0.05 if solid and well == "P" else 0.003)


def test_a_region_is_the_zone_that_its_outline_would_be(files):
    write_mesh(files.folder / "plan.msh", solid=False)
    files.add("[domain]", 'mesh = "plan.msh"', "[aquifer]", "transmissivity = 2e-3", "storativity = 3e-4")
    text, drawdowns = files.read("study.toml"), []
    for place in 'region = "east"', "outline = [[30, -99], [99, -99], [99, 99], [30, 99]]", 'region = "1"':
        files.write("study.toml", f"{text}[zones.clay]\ntransmissivity = 1e-5\n{place}")
        drawdowns.append(tht.simulate(tht.read_study(files.study)).drawdown)
    assert drawdowns[0] == pytest.approx(drawdowns[1])
    assert error_of_peak(drawdowns[2], drawdowns[0]) > 0.5


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("wells.csv", "A,10", "A,70"), "'A' is not wholly inside"),
        (("study.toml", "wall", "wal"), "Did you mean 'wall'"),
        (("plan.msh", "Nodes", "Knots"), "cannot be read as a mesh"),
    ],
)
def test_mistakes(files, edit, message):
    write_mesh(path := files.folder / "plan.msh", solid=False)
    files.add("[domain]", 'mesh = "plan.msh"', 'no_flow = ["wall"]')
    path = files.folder / edit[0]
    path.write_bytes(path.read_bytes().replace(edit[1].encode(), edit[2].encode()))
    with pytest.raises(tht.InputError, match=message):
        tht.fit(tht.read_study(files.study))


@pytest.mark.parametrize("binary", [False, True])
def test_gmsh_groups_keep_every_member_whatever_its_sign_or_its_other_groups(tmp_path, binary):
    """A square whose south side is in the groups 7 and 8, its east side in 7 backwards, and its north in none."""
    box = [("d", [0, 0, 0, 1, 1, 0])]
    entities = [("Q", [0, 3, 1, 0])]
    for tag, groups in ((1, [7, 8]), (2, [-7]), (3, []), (1, [5, 6])):
        entities += [("i", [tag]), *box, ("Q", [len(groups)]), ("i", groups), ("Q", [0])]
    corners = [0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0]
    nodes = [("Q", [1, 4, 1, 4]), ("i", [2, 1, 0]), ("Q", [4, 1, 2, 3, 4]), ("d", corners)]
    elements = [("Q", [4, 5, 1, 5])]
    for side in (1, 2, 3):
        elements += [("i", [1, side, 1]), ("Q", [1, side, side, side + 1])]
    elements += [("i", [2, 1, 2]), ("Q", [2, 4, 1, 2, 3, 5, 1, 3, 4])]

    def section(name, rows):
        packed = (
            struct.pack(f"={len(v)}{k}", *v) if binary else f"{' '.join(map(str, v))}\n".encode() for k, v in rows
        )
        return f"${name}\n".encode() + b"".join(packed) + b"\n" * binary + f"$End{name}\n".encode()

    head = b"$MeshFormat\n" + (b"4.1 1 8\n\x01\0\0\0\n" if binary else b"4.1 0 8\n") + b"$EndMeshFormat\n"
    head += b'$PhysicalNames\n1\n1 7 "wall"\n$EndPhysicalNames\n'
    body = section("Entities", entities) + section("Nodes", nodes) + section("Elements", elements)
    (tmp_path / "a.msh").write_bytes(head + body)
    mesh = tht.read_mesh(tmp_path / "a.msh")
    sides = {name: facets.tolist() for name, facets in mesh.boundaries.items()}
    assert sides == {"wall": [[0, 1], [1, 2]], "7": [[0, 1], [1, 2]], "8": [[0, 1]]}
    assert {name: len(cells) for name, cells in mesh.regions.items()} == {"5": 2, "6": 2}


@recent
def test_xdmf_with_tags_as_dolfinx_writes_it_and_its_arrays_in_the_fingerprint(files):
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [CORNER, CORNER + BOX], [12, 10])
    mesh.topology.create_connectivity(1, 2)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, files.folder / "plan.xdmf", "w") as file:
        file.write_mesh(mesh)
        for dimension, tag, where in ((1, 7, lambda x: np.isclose(x[1], 50)), (2, 3, lambda x: x[0] > 29)):
            found = dolfinx.mesh.locate_entities(mesh, dimension, where)
            tags = dolfinx.mesh.meshtags(mesh, dimension, found, np.full(len(found), tag, dtype=np.int32))
            tags.name = f"tags {dimension}"
            file.write_meshtags(tags, mesh.geometry)
    files.add("[domain]", 'mesh = "plan.xdmf"')
    before = StudyFile(files.study)
    read = before.study.domain.mesh
    assert (len(read.cells), len(read.boundaries["7"]), len(read.regions["3"])) == (240, 12, 60)
    assert read.nodes[read.boundaries["7"], 1] == pytest.approx(50)
    assert read.nodes[read.cells[read.regions["3"]], 0].min() == pytest.approx(30)
    fingerprint = before.fingerprint("fit")
    with h5py.File(files.folder / "plan.h5", "r+") as arrays:
        arrays["Mesh/mesh/geometry"][...] *= 2
    assert StudyFile(files.study).fingerprint("fit").whole != fingerprint.whole


def test_a_parser_that_fails_without_words_is_still_named(files):
    files.write("notes.msh", "not a mesh\n")
    with pytest.raises(tht.InputError, match=r"cannot be read as a mesh \(\w"):
        tht.read_mesh(files.folder / "notes.msh")
