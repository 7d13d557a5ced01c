from dataclasses import replace

import numpy as np
import pytest
from references import taylor_orders
from scipy import sparse

import thtlaplace as tht
from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.medium import of_wells
from thtlaplace.aquifer.response import ParameterMap, Response
from thtlaplace.aquifer.setup import Setup
from thtlaplace.parabolic.all_pairs import AllPairs
from thtlaplace.parallel.communicator import alone
from thtlaplace.study.grids import Map

PROPERTIES = {"transmissivity": 1e-3, "storativity": 2e-4}
BOX = tht.Domain(x=(0, 60), y=(0, 40), nodes=(19, 13), no_flow=["west"])

# Two wells pump at once, one is read while it pumps, one lies on a fixed head, and one reading is at t = 0.
SURVEY = tht.Survey(
    [tht.Well("A", 20.4, 18.7, radius=0.5), tht.Well("B", 41, 25), tht.Well("C", 33, 9), tht.Well("D", 60, 20)],
    [tht.Pumping("1", "A", 0, 0.01), tht.Pumping("1", "A", 60, 0), tht.Pumping("1", "B", 20, 0.004)],
    [tht.Readings("1", well, [0, 15, 61, 200]) for well in "ACD"],
)


PLANE = PROPERTIES | {"leakage_resistance": 3e5, "horizontal_ratio": 0.4, "horizontal_direction": 25.0}
SOLID = {"conductivity": 1e-4, "specific_storage": 2e-5, "specific_yield": 0.01, "vertical_ratio": 0.5}
RIVER = tht.Domain(x=(0, 60), y=(0, 40), nodes=(10, 8), river=["south"])


def with_wells(**columns):
    wells = [well.model_copy(update=columns.get(well.name, {})) for well in SURVEY.wells]
    return tht.Survey(wells, SURVEY.pumping, SURVEY.readings, initial={"1": lambda x, y: 0.1 * np.sin(x / 20)})


CASED = {"radius": 0.1, "casing_radius": 0.08, "skin": 1.5}
STUDIES = {
    "graded": tht.Study(SURVEY, aquifer=tht.Aquifer(**PLANE), domain=tht.Domain(refinement=0.5)),
    "ideal": tht.Study(with_wells(A={"skin": 2.0}), aquifer=tht.Aquifer(**PLANE, bed_conductance=1e-4), domain=RIVER),
    "cased": tht.Study(with_wells(A=CASED, C=CASED), aquifer=tht.Aquifer(**PROPERTIES), domain=BOX),
    "solid": tht.Study(
        with_wells(A=CASED | {"z_top": -2.0, "z_bottom": -7.0}, C={"z_top": -3.0, "z_bottom": -3.0}),
        aquifer=tht.Aquifer(**SOLID, thickness=10, leakage_resistance=3e5, horizontal_ratio=2, bed_conductance=1e-4),
        domain=RIVER.model_copy(update={"nodes": (10, 8, 4)}),
    ),
}
CHANGED = {kind: [*Setup(study, alone()).medium.names, "skin"] for kind, study in STUDIES.items()}

# One pumped well, which is read too, and a steady reading.
LONE = tht.Survey(SURVEY.wells[::2], SURVEY.pumping[:2], [tht.Readings("1", w, [15, 61, "steady"]) for w in "AC"])
SMALL = tht.Domain(x=(0, 60), y=(0, 40), nodes=(7, 5))
LATE = {
    "blocky": PROPERTIES | {"delayed_storativity": 2e-3, "delay": 40.0, "well_loss": 1e4},
    "aquitard": PROPERTIES | {"leakage_resistance": 3e5, "aquitard_storativity": 1e-3},
    "draining": SOLID | {"thickness": 10, "drainage_times": [10, 100]},
    "blocky solid": SOLID | {"thickness": 10, "delayed_specific_storage": 2e-4, "delay": 40.0},
}
for kind, values in LATE.items():
    domain = SMALL.model_copy(update={"nodes": (7, 5, 3)}) if "thickness" in values else SMALL
    STUDIES[kind] = tht.Study(LONE, aquifer=tht.Aquifer(**values), domain=domain)
# A map makes the elements those of a plan on layers.
LEVELS = Map((np.linspace(0, 60, 5), np.linspace(0, 40, 4), np.linspace(-10, 0, 3)), np.full((3, 4, 5), -9.0), -9.0)
STUDIES["layered"] = replace(
    STUDIES["solid"],
    aquifer=STUDIES["solid"].aquifer.model_copy(update={"conductivity": LEVELS}),
    domain=tht.Domain(x=(0, 60), y=(0, 40), river=["south"], refinement=0.5),
)
CHANGED |= {
    "layered": ["conductivity", "vertical_ratio", "specific_storage", "specific_yield", "horizontal_ratio", "skin"],
    "blocky": ["transmissivity", "delayed_storativity", "delay", "well_loss"],
    "aquitard": ["leakage_resistance", "aquitard_storativity"],
    "draining": ["specific_yield", "drainage_times[1]"],
    "blocky solid": ["delayed_specific_storage", "delay"],
}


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
