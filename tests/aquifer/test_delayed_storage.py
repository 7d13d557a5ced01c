"""Storage that answers late, against closed forms and against one plain solve for each shift."""

from dataclasses import replace

import numpy as np
import pytest
from closed_forms import BLOCKS, boulton, layer, with_sink
from references import error_of_peak

import thtlaplace as tht
from thtlaplace.laplace.relaxation import Relaxation

T, S, TIMES = 2e-3, 1e-4, np.geomspace(3, 3e5, 16)
WELLS = [tht.Well("P", 0, 0, radius=0.1), tht.Well("A", 12, 5), tht.Well("B", -24, 32)]
DISTANCES = {"P": 0.1, "A": 13, "B": 40}
SURVEY = tht.Survey(WELLS, [tht.Pumping("T", "P", 0, 1.0)], [tht.Readings("T", name, TIMES) for name in DISTANCES])
BLOCKY = {"transmissivity": T, "storativity": S, "delayed_storativity": 0.02, "delay": 5000}


def worst_error(aquifer, exact):
    drawdown = tht.simulate(tht.Study(SURVEY, aquifer=tht.Aquifer(**aquifer))).drawdown.reshape(3, -1)
    return max(error_of_peak(own, exact(distance)) for own, distance in zip(drawdown, DISTANCES.values(), strict=True))


@pytest.mark.parametrize("shape", BLOCKS)
def test_the_stages_add_up_to_the_blocks_transform(shape):
    z = np.geomspace(1e-3, 1e7, 50) * np.exp(1.5j)
    assert Relaxation.of(shape, 1.0)(z) / z == pytest.approx(BLOCKS[shape](z), rel=3e-4)


@pytest.mark.parametrize("shape", BLOCKS)
def test_double_porosity(shape):
    def exact(distance):
        return with_sink(distance, TIMES, T, lambda p: p * (S + 0.02 * BLOCKS[shape](5000 * p)))

    assert worst_error(BLOCKY | {"delay_shape": shape}, exact) < 0.005


def test_boultons_delayed_yield():
    times = np.geomspace(10, 1e5, 5)
    survey = SURVEY.with_readings(tht.Readings("T", "B", times))
    drawdown = tht.simulate(tht.Study(survey, aquifer=tht.Aquifer(**BLOCKY))).drawdown
    assert error_of_peak(drawdown, boulton(40, times, T, S, 0.02, 5000)) < 0.005


def test_hantushs_aquitard_with_storage():
    def exact(distance):
        return with_sink(distance, TIMES, T, lambda p: p * S + np.sqrt(p * 5e4) / np.tanh(np.sqrt(p * 5e4)) / 1e7)

    aquifer = {"transmissivity": T, "storativity": S, "leakage_resistance": 1e7, "aquitard_storativity": 5e-3}
    assert worst_error(aquifer, exact) < 0.005


def test_moenchs_gradual_drainage():
    wells = [tht.Well("P", 0, 0, z_top=-4, z_bottom=-8), tht.Well("A", 6, 0, z_top=-1, z_bottom=-1)]
    times, drainage = np.geomspace(3, 1e5, 10), [2e4, 600, 20]
    survey = tht.Survey(wells, SURVEY.pumping, tht.Readings("T", "A", times))
    ground = {"conductivity": 2e-4, "vertical_ratio": 0.5, "specific_storage": 2e-5, "specific_yield": 0.2}
    drawdown = tht.simulate(
        tht.Study(survey, aquifer=tht.Aquifer(thickness=10, drainage_times=drainage, **ground))
    ).drawdown
    exact, at_once = (layer(6, (-8, -4), (-1, -1), times, 10, *ground.values(), each) for each in (drainage, [0]))
    assert error_of_peak(drawdown, exact) < 0.01 < error_of_peak(at_once, exact) / 5


def test_a_delay_that_varies_only_far_away_gives_the_uniform_drawdown():
    def exact(distance):
        return with_sink(distance, TIMES, T, lambda p: p * (S + 0.02 / (1 + 5000 * p)))

    assert worst_error(BLOCKY | {"delay": lambda x, y: np.where(x > 2000, 15_000, 5000)}, exact) < 0.005


UNEVEN = tht.Study(
    tht.Survey([WELLS[0].model_copy(update={"casing_radius": 0.1}), *WELLS[1:]], SURVEY.pumping, SURVEY.readings[::3]),
    aquifer=tht.Aquifer(
        **BLOCKY
        | {
            "delayed_storativity": lambda x, y: 0.02 * np.exp(np.sin(x / 9)),
            "delay": lambda x, y: 5000 * np.exp(y / 60),
        },
        delay_shape="slab",
    ),
    domain=tht.Domain(x=(-60, 60), y=(-60, 60), nodes=(11, 11)),
)


def test_the_error_bound_holds_for_uneven_blocks():
    exact = tht.simulate(replace(UNEVEN, solver=tht.Solver(method="direct", tolerance=1e-10))).drawdown
    found = [tht.simulate(replace(UNEVEN, solver=tht.Solver(tolerance=each))) for each in (1e-3, 1e-6, 1e-9)]
    assert [error_of_peak(each.drawdown, exact) < each.study.solver.tolerance for each in found] == [True] * 3
    assert found[0].effort.solves < found[1].effort.solves < found[2].effort.solves < 100


@pytest.mark.parametrize("method", ["crank-nicolson", "flexible-gmres", "single-fom"])
def test_a_method_that_cannot_serve_it_says_so(method):
    with pytest.raises(tht.InputError, match=f"{method} cannot serve a storage that answers late"):
        tht.simulate(replace(UNEVEN, solver=tht.Solver(method=method)))


def test_a_delay_is_mapped():
    wells = [tht.Well(f"W{i}", 20 * (i % 3), 20 * (i // 3)) for i in range(9)]
    pumping = [tht.Pumping(name, name, 0, 0.002) for name in ("W0", "W5", "W7")]
    survey = tht.Survey(
        wells, pumping, [tht.Readings(p.test, w.name, TIMES[5:12]) for p in pumping for w in wells if w.name != p.well]
    )
    domain = tht.Domain(x=(-40, 80), y=(-40, 80), nodes=(13, 13))
    truth = tht.Aquifer(**BLOCKY | {"delay": lambda x, y: 5000 * np.exp(np.tanh((x - 20) / 15))})
    survey.readings.drawdown[:] = tht.simulate(tht.Study(survey, aquifer=truth, domain=domain)).drawdown
    settings = {"estimate": {"delay": tht.Prior(variance=1, length=40)}, "noise": tht.Noise(absolute=1e-4)}
    found = tht.invert(tht.Study(survey, aquifer=tht.Aquifer(**BLOCKY), domain=domain, **settings)).maps["delay"]
    x = np.array([0.0, 20, 40])
    assert np.log(found(x, 20)) == pytest.approx(np.log(truth.delay(x, 20)), abs=0.2)
