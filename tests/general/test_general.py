"""A user's own forms."""

import numpy as np
import pytest

from mpi4py import MPI  # isort: skip
import ufl
from dolfinx import default_scalar_type, fem, mesh
from references import error_of_peak, taylor_orders

import thtlaplace as tht


class Plate:
    """exp(c) u' - ∇·(exp(k) ∇u) + exp(k + r) u on the unit square, held at zero all round."""

    def __init__(self, cells=8, element=("Lagrange", 2), field=("DG", 0), cell_type=mesh.CellType.triangle):
        self.mesh = mesh.create_unit_square(MPI.COMM_SELF, cells, cells, cell_type)
        self.space = fem.functionspace(self.mesh, element)
        self.k, self.c = (fem.Function(fem.functionspace(self.mesh, field)) for _ in range(2))
        self.r = fem.Constant(self.mesh, default_scalar_type(0))
        self.u, self.v = u, v = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        self.stiffness = (
            ufl.exp(self.k) * (ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.exp(self.r) * ufl.inner(u, v)) * ufl.dx
        )
        self.mass = ufl.exp(self.c + self.k / 2) * ufl.inner(u, v) * ufl.dx
        self.edge = fem.locate_dofs_geometrical(self.space, lambda x: np.isclose(abs(x[:2] - 0.5).max(axis=0), 0.5))
        x, y = ufl.SpatialCoordinate(self.mesh)
        self.mode = ufl.sin(np.pi * x) * ufl.sin(np.pi * y)
        self.ports = {"a": tht.Point((0.3, 0.4)), "b": tht.Point((0.75, 0.5)), "mode": ufl.inner(self.mode, v) * ufl.dx}

    def problem(self, boundary=0, **changes):
        parts = {
            "stiffness": self.stiffness,
            "mass": self.mass,
            "ports": self.ports,
            "solver": tht.Solver(tolerance=1e-10),
        }
        parts["parameters"] = {"k": self.k, "c": self.c, "r": self.r}
        return tht.Parabolic(
            **parts | changes, bcs=[fem.dirichletbc(default_scalar_type(boundary), self.edge, self.space)]
        )


@pytest.mark.parametrize("cell_type", [mesh.CellType.triangle, mesh.CellType.quadrilateral])
def test_one_mode_rises_and_decays_as_it_should(cell_type):
    plate, times, rate = Plate(12, cell_type=cell_type), np.array([0.01, 0.05, 0.2]), 2 * np.pi**2 + 1
    experiment = tht.Experiment({"mode": tht.Steps(levels=30)}, ["b", "mode"], times, initial=2 * plate.mode)
    amplitude = 2 * np.exp(-rate * times) + 30 * (1 - np.exp(-rate * times)) / rate
    problem = plate.problem()
    assert error_of_peak(problem.readings([experiment]), np.outer([0.5**0.5, 0.25], amplitude).ravel()) < 1e-3
    assert [field.x.array.real.max() for field in problem.fields(experiment)] == pytest.approx(amplitude, rel=1e-3)


@pytest.mark.parametrize("field", [("DG", 0), ("Lagrange", 1)])
@pytest.mark.parametrize("name", ["k", "c", "r"])
def test_taylor(name, field):
    plate, random = Plate(5, field=field), np.random.default_rng(0)
    plate.k.x.array[:] = random.normal(size=len(plate.k.x.array))
    experiments = [tht.Experiment({"a": tht.Steps()}, ["b", "mode"], [0.02, 0.1], initial=plate.mode)]
    problem, array = plate.problem(), plate.r.value.reshape(1) if name == "r" else getattr(plate, name).x.array
    base, direction = array.copy(), random.normal(size=len(array))
    slope = problem.jacobian(experiments)[name] @ direction

    def readings(step):
        array[:] = base + step * direction
        return problem.readings(experiments)

    assert taylor_orders(readings, slope, (0.02, 0.01, 0.005)) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("drift", "truth"), [("linear", lambda x: 0.3 + x[0] - 1.5 * x[1]), ("zones", lambda x: 0.2 + (x[0] > 0.5))]
)
def test_a_drift_explains_what_a_small_variance_cannot(drift, truth):
    plate = Plate(6)
    places = {str(i): tht.Point(place) for i, place in enumerate(np.random.default_rng(1).uniform(0.15, 0.85, (7, 2)))}
    experiments = [tht.Experiment({name: tht.Steps()}, list(places), [0.03, 0.3]) for name in "012"]
    problem = plate.problem(ports=places)
    plate.k.interpolate(truth)
    expected, data = plate.k.x.array.real.copy(), problem.readings(experiments)
    plate.k.x.array[:], plate.r.value = 0, 1
    priors = {"k": tht.Prior(variance=1e-4, length=0.3, drift=drift), "r": None}
    found = problem.invert(experiments, data, 1e-5, priors, zones=lambda points: points[:, 0] > 0.5)
    assert plate.k.x.array.real == pytest.approx(expected, abs=1e-3)
    assert abs(found.values["r"]) < 0.1 * found.std["r"] < 0.1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: {"stiffness": p.stiffness + ufl.inner(p.u.dx(0), p.v) * ufl.dx}, "symmetric"),
        (lambda p: {"stiffness": -p.stiffness}, "positive"),
        (lambda p: {"mass": p.ports["mode"]}, "bilinear"),
        (lambda p: {"boundary": 1}, "must be zero"),
        (lambda p: {"ports": {"a": tht.Point((2, 0))}}, "outside the mesh"),
        (lambda p: {"ports": {"a": ufl.inner(p.k, p.v) * ufl.dx}}, "depends on a parameter"),
        (lambda p: {"ports": {"aa": tht.Point((0.5, 0.5))}}, "Did you mean 'aa'"),
        (lambda p: {"parameters": {"other": p.k.copy()}}, "neither form"),
    ],
)
def test_mistakes_are_named(change, message):
    plate = Plate(3)
    with pytest.raises(tht.InputError, match=message):
        plate.problem(**change(plate)).readings([tht.Experiment({"a": tht.Steps()}, ["a"], [1])])
