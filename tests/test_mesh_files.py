"""A user's own mesh, through the study file."""

import meshio
import numpy as np
import pytest
from references import error_of_peak, images

import thtlaplace as tht
from thtlaplace.fem.mesh import extruded, tensor_mesh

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


def test_a_mesh_that_gmsh_saved_with_ungrouped_elements_names_the_cure(files):
    entities = "0 1 1 0", "1 0 0 0 1 0 0 0 0", "1 0 0 0 1 1 0 1 5 0"  # only the surface has a physical group
    nodes = "1 3 1 3", "2 1 0 3", "1", "2", "3", "0 0 0", "1 0 0", "0 1 0"
    elements = "2 2 1 2", "1 1 1 1", "1 1 2", "2 1 2 1", "2 1 2 3"
    sections = {"MeshFormat": ["4.1 0 8"], "Entities": entities, "Nodes": nodes, "Elements": elements}
    files.write("all.msh", "".join("\n".join([f"${key}", *lines, f"$End{key}\n"]) for key, lines in sections.items()))
    files.add("[domain]", 'mesh = "all.msh"')
    with pytest.raises(tht.InputError, match=r"all\.msh: .* without Mesh\.SaveAll"):
        tht.read_study(files.study)


def test_a_parser_that_fails_without_words_is_still_named(files):
    files.write("notes.msh", "not a mesh\n")
    with pytest.raises(tht.InputError, match=r"cannot be read as a mesh \(\w"):
        tht.read_mesh(files.folder / "notes.msh")
