from dataclasses import replace

import numpy as np
import pytest
from references import taylor_orders
from scipy import sparse
from studies import (
    BOX,
    CHANGED,
    PROPERTIES,
    STUDIES,
    SURVEY,
)

import thtlaplace as tht
from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.medium import of_wells
from thtlaplace.aquifer.response import ParameterMap, Response
from thtlaplace.aquifer.setup import Setup
from thtlaplace.parabolic.all_pairs import AllPairs
from thtlaplace.parallel.communicator import alone


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind, names in CHANGED.items() for name in names])
@pytest.mark.parametrize("columns", [1, 5])
def test_taylor(kind, name, columns):
    setup, random = Setup(replace(STUDIES[kind], solver=tht.Solver(tolerance=1e-10)), alone()), np.random.default_rng(1)
    model = setup.model(setup.mesh(setup.given), setup.given, adjoint=True)
    log_parameters = {
        key: Cells(model).log_parameters(key, setup.given) + 0.3 * random.normal(size=model.cell_count)
        for key in setup.medium.names
    }
    log_parameters |= {key: values + 0.5 for key, values in of_wells(setup.site, setup.given).items()}
    spread, direction = random.uniform(-1, 1.5, (len(log_parameters[name]), columns)), random.uniform(0.1, 0.3, columns)
    maps = [ParameterMap(name, sparse.csr_array(spread.T))]
    slope = Response(model, log_parameters).whole_jacobian(maps) @ direction
    shared = Response(model, log_parameters, AllPairs(model.problem, 1e-5), 1e-9).whole_jacobian(maps) @ direction
    assert shared == pytest.approx(slope, abs=2e-3 * abs(slope).max())

    def drawdown(step):
        return model.drawdown(log_parameters | {name: log_parameters[name] + step * spread @ direction})

    if name == "skin" and not model.wellbores:  # the drawdown is linear in it
        assert drawdown(1) - drawdown(0) == pytest.approx(slope)
        assert slope.any()
    else:
        assert taylor_orders(drawdown, slope, steps=(0.08, 0.04, 0.02)) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("name", PROPERTIES)
def test_the_public_sensitivity_is_the_derivative_of_simulate(name):
    random = np.random.default_rng(2)
    fields = {key: value * np.exp(random.normal(size=(13, 19))) for key, value in PROPERTIES.items()}
    study = tht.Study(SURVEY, aquifer=tht.Aquifer(**fields), domain=BOX, solver=tht.Solver(tolerance=1e-10))
    direction = random.normal(size=(13, 19))

    def drawdown(step):
        aquifer = tht.Aquifer(**fields | {name: fields[name] * np.exp(step * direction)})
        return tht.simulate(replace(study, aquifer=aquifer)).drawdown

    slope = np.tensordot(tht.sensitivity(study).jacobian[name], direction)
    assert taylor_orders(drawdown, slope, steps=(0.02, 0.01, 0.005)) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(("kind", "name"), [("blocky", "delay"), ("aquitard", "aquitard_storativity")])
def test_the_sensitivity_at_a_uniform_delay_is_the_derivative_of_simulate(kind, name):
    study = replace(STUDIES[kind], solver=tht.Solver(tolerance=1e-10))
    direction = np.random.default_rng(2).normal(size=(5, 7))

    def drawdown(step):
        field = getattr(study.aquifer, name) * np.exp(step * direction)
        return tht.simulate(replace(study, aquifer=study.aquifer.model_copy(update={name: field}))).drawdown

    slope = np.tensordot(tht.sensitivity(study).jacobian[name], direction)
    assert taylor_orders(drawdown, slope, steps=(0.04, 0.02, 0.01)) == pytest.approx(2, abs=0.1)


def test_the_jacobian_from_the_bases_matches_that_from_direct_solves():
    study = tht.Study(SURVEY, aquifer=tht.Aquifer(**PROPERTIES), domain=BOX)
    fast, plain = tht.sensitivity(study), tht.sensitivity(replace(study, solver=tht.Solver(method="direct")))
    for name, exact in plain.jacobian.items():
        assert np.linalg.norm(fast.jacobian[name] - exact) < 1e-6 * np.linalg.norm(exact)
