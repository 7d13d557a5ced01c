import numpy as np
import pytest

from thtlaplace.errors import InputError
from thtlaplace.fem import forms
from thtlaplace.fem.grading import graded
from thtlaplace.fem.mesh import extruded, sample_points, tensor_mesh
from thtlaplace.fem.polygon import filled, is_simple
from thtlaplace.fem.sharing import _owners
from thtlaplace.fem.space import Space
from thtlaplace.matrices import to_scipy


def size(points):
    return 0.01 + 0.4 * np.hypot(*(points - [0.3, 0.7]).T)


def west_is_fixed(mesh):
    def classify(facets, cells):
        x = mesh.nodes[facets, 0]
        return {"fixed": x.max(axis=1) == 0, "top": x.min(axis=1) == 2}

    return classify


@pytest.fixture(scope="module")
def mesh():
    return graded(tensor_mesh(np.linspace(0, 2, 3), np.linspace(0, 1, 2)), size)


def test_grading_meets_the_size_and_leaves_no_hanging_node(mesh):
    corners = mesh.nodes[mesh.cells]
    assert (np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2).max(axis=1) <= size(corners.mean(1))).all()
    assert abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2 == pytest.approx(2)
    edges, uses = np.unique(np.sort(mesh.cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0, return_counts=True)
    outline = np.diff(mesh.nodes[edges[uses == 1]], axis=1)
    assert np.linalg.norm(outline, axis=2).sum() == pytest.approx(6)


@pytest.mark.parametrize("divisions", [1, 2, 4])
def test_sample_points_average_to_the_centroid(divisions):
    corners = np.array([[[0.0, 0], [3, 0], [1, 2]]])
    points = sample_points(corners, divisions)
    assert points.shape == (1, divisions**2, 2)
    assert points.mean(axis=1) == pytest.approx(corners.mean(axis=1))


@pytest.mark.parametrize("degree", [1, 2])
def test_points_anywhere_read_polynomials_exactly(mesh, degree):
    space = Space(mesh, degree, west_is_fixed(mesh))
    points = np.vstack([np.random.default_rng(0).uniform(0, [2, 1], (50, 2)), [[0, 0], [2, 1], [0.3, 0.7]]])

    def polynomial(at):
        return (1 + at @ [2, -3]) ** degree

    assert space.evaluation(*space.locate(points)) @ polynomial(space.dof_points) == pytest.approx(polynomial(points))


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("form", [forms.horizontal, forms.shear, forms.capacity, forms.top])
def test_element_matrices_add_up_to_the_assembled_one(mesh, degree, form):
    space = Space(mesh, degree, west_is_fixed(mesh))
    values = np.random.default_rng(0).uniform(1, 2, len(space.corners))
    summed = np.zeros((len(space.free) + 1,) * 2)
    cells = space.support(form)
    unknowns = space.cell_unknowns[cells]
    np.add.at(
        summed, (unknowns[:, :, None], unknowns[:, None]), values[cells, None, None] * space.element_matrices(form)
    )
    np.testing.assert_allclose(to_scipy(space.assemble({form: values})).toarray(), summed[:-1, :-1], atol=1e-12)


def volumes(mesh):
    corners = mesh.nodes[mesh.cells]
    return abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / (2, 6)[mesh.dimensions - 2]


def outer_facets(mesh):
    facets = np.sort([np.delete(mesh.cells, i, axis=1) for i in range(mesh.dimensions + 1)]).reshape(
        -1, mesh.dimensions
    )
    facets, uses = np.unique(facets, axis=0, return_counts=True)
    return mesh.nodes[facets[uses == 1]]


def test_an_extruded_mesh_fills_its_slab_and_has_no_inner_face_open(mesh):
    solid = extruded(mesh, np.array([-3, -2.5, 0]))
    faces = outer_facets(solid)
    assert volumes(solid).sum() == pytest.approx(6)
    assert np.linalg.norm(
        np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0]), axis=1
    ).sum() == pytest.approx(44)
    assert sample_points(solid.nodes[solid.cells], 2).mean(axis=1) == pytest.approx(
        solid.nodes[solid.cells].mean(axis=1)
    )


@pytest.mark.parametrize("corners", [3, 4, 7, 20, 300])
@pytest.mark.parametrize("seed", range(4))
def test_a_jagged_polygon_is_filled_exactly(corners, seed):
    random = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(corners) + random.uniform(0, 0.45, corners)) / corners
    around = random.uniform(0.9 if corners > 100 else 0.1, 1, corners) * np.exp(1j * angles)
    outline = np.column_stack([around.real, around.imag]) * [300, 40]
    assert is_simple(outline)
    mesh, sides = graded(filled(outline), lambda points: 30 + 0 * points[:, 0]), np.roll(outline, -1, axis=0) - outline
    assert volumes(mesh).sum() == pytest.approx(np.linalg.det(np.stack([outline, sides], axis=1)).sum() / 2)
    assert np.linalg.norm(np.diff(outer_facets(mesh), axis=1), axis=2).sum() == pytest.approx(np.hypot(*sides.T).sum())


def test_every_rank_of_a_group_gets_a_cell_or_the_mesh_is_refused():
    mesh = tensor_mesh(np.arange(3.0), np.arange(3.0))
    for_leader = np.arange(8) > 1
    assert sorted(_owners(mesh, 3, for_leader)) == [0] * 6 + [1, 2]
    with pytest.raises(InputError, match="too few for a group of 4"):
        _owners(mesh, 4, for_leader)
