"""The closed form's edges, dimensions and water table, and the diagnosis of each."""

from dataclasses import replace

import numpy as np
import pytest
from closed_forms import layer, with_sink
from references import error_of_peak, theis
from scipy import special

import thtlaplace as tht
from thtlaplace.estimation.diagnosis.models import Model, Models

T, S, Q, TIMES = 2e-3, 3e-4, 0.01, np.geomspace(5, 1e5, 22)
PLANE = {"transmissivity": T, "storativity": S}
WELLS = [tht.Well("P", 0, 0), tht.Well("A", 12, 0)]


def study_of(drawdowns, wells=WELLS, noise=0.002, **settings):
    random = np.random.default_rng(0)
    rows = [tht.Readings("T", name, TIMES, random.normal(each, noise)) for name, each in drawdowns.items()]
    return tht.Study(tht.Survey(wells, [tht.Pumping("T", "P", 0, Q)], rows), **settings)


def in_a_strip(north, south, north_sign, south_sign):
    """At A, by as many images as it takes."""
    turns, period = np.arange(-250, 251), 2 * (north + south)
    signs = (north_sign * south_sign) ** abs(turns)
    images = zip([*turns * period, *(2 * north + turns * period)], [*signs, *(north_sign * signs)], strict=True)
    return sum(sign * theis(np.hypot(12, y), TIMES, T, S, [(0, Q)]) for y, sign in images)


@pytest.mark.parametrize("kinds", [["no-flow-edge"], ["fixed-edge"], ["no-flow-edge", "fixed-edge"]])
def test_two_parallel_edges_are_a_row_of_images(kinds):
    model = Model(
        frozenset({*kinds, "parallel-edges"}), PLANE | {"edge_gap": 30, "far_edge_gap": 55, "edge_direction": 90}
    )
    exact = in_a_strip(30, 55, *model.edge_signs)
    assert error_of_peak(Models(study_of({"A": exact})).drawdown(model), exact) < 1e-3


def spherical(distance, reference):
    """In ground whose flow area at the reference distance is a plane's."""
    return Q * reference / (2 * np.pi * T * distance) * special.erfc(distance / np.sqrt(4 * T / S * TIMES))


def test_a_flow_dimension_of_three_is_a_point_source_and_cannot_be_mapped(tmp_path):
    study = study_of(
        {"A": spherical(10, 20), "B": spherical(40, 20)}, [WELLS[0], tht.Well("A", 10, 0), tht.Well("B", 0, 40)]
    )
    found = Models(study).drawdown(Model(frozenset({"flow-dimension"}), PLANE | {"flow_dimension": 3}))
    assert error_of_peak(found, np.append(spherical(10, 20), spherical(40, 20))) < 1e-3
    result = tht.diagnose(study)
    assert result.models[0].features == ["flow-dimension"]
    assert result.models[0].parameters["flow_dimension"].value == pytest.approx(3, abs=0.03)
    tht.write_results(result, tmp_path)
    assert "neither fit nor invert can take that" in " ".join(tht.read_summary(tmp_path)["verdict"])


@pytest.mark.long
def test_a_channel_is_diagnosed_and_its_study_has_both_edges():
    result = tht.diagnose(study_of({"A": in_a_strip(40, 160, 1, 1)}))
    assert result.models[0].features == ["no-flow-edge", "parallel-edges"]
    assert np.ptp(result.best.domain.y) == pytest.approx(200, rel=0.03)
    assert (sorted(result.best.domain.no_flow), result.rmse < 0.004) == (["north", "south"], True)


@pytest.mark.long
def test_a_narrow_channel_is_found_though_one_edge_fits_it_badly():
    best = tht.diagnose(study_of({"A": in_a_strip(25, 45, 1, 1)})).models[0]
    assert best.features == ["no-flow-edge", "parallel-edges"]


def test_storage_in_an_aquitard_is_diagnosed():
    def sink(z):
        return z * S + (x := np.sqrt(z * 6e-3 * 2e6)) / np.tanh(x) / 2e6

    wells = [*WELLS, tht.Well("B", 50, 0)]
    best = tht.diagnose(study_of({w.name: Q * with_sink(w.x, TIMES, T, sink) for w in wells[1:]}, wells, 5e-4)).models[
        0
    ]
    assert best.features == ["leaky", "aquitard-storage"]
    assert best.parameters["aquitard_storativity"].value == pytest.approx(6e-3, rel=0.1)


def screened(specific_yield):
    wells = [
        tht.Well(name, x, 0, z_top=top, z_bottom=low)
        for name, x, top, low in (("P", 0, -12, -20), ("A", 6, -3, -3), ("B", 15, -16, -16))
    ]
    ports = {w.name: (w.x, (-20, -12), (w.z_top,) * 2) for w in wells[1:]}
    drawdowns = {name: Q * layer(*port, TIMES, 20, 5e-4, 0.2, 2e-5, specific_yield) for name, port in ports.items()}
    return study_of(drawdowns, wells, aquifer=tht.Aquifer(thickness=20))


@pytest.mark.parametrize(
    ("specific_yield", "added"), [pytest.param(0.0, [], marks=pytest.mark.long), (0.15, ["water-table"])]
)
@pytest.mark.long
def test_screens_and_a_water_table_are_diagnosed_and_fit_takes_the_best_study(specific_yield, added, tmp_path):
    result = tht.diagnose(screened(specific_yield))
    assert result.models[0].features == ["partial-penetration", *added]
    tht.write_results(result, tmp_path)
    fitted = tht.fit(tht.read_study(tmp_path / "best.toml"))
    for name, value in {"conductivity": 5e-4, "vertical_ratio": 0.2, "specific_yield": specific_yield}.items():
        assert not value or 0.85 * value < fitted.parameters[name].low < value < fitted.parameters[name].high
    assert fitted.effort.factorizations == 0


def test_a_stack_is_diagnosed_as_it_stands(tmp_path):
    layers = [tht.Layer("a", **PLANE), tht.Layer("clay", resistance=2e6, storativity=4e-3), tht.Layer("b", **PLANE)]
    wells = [tht.Well(name, x, 0, layer=own) for name, x, own in (("P", 0, "a"), ("A", 12, "a"), ("B", 12, "b"))]
    truth = study_of(dict.fromkeys("AB", TIMES), wells, layers=layers, solver=tht.Solver(tolerance=1e-4))
    study = study_of(dict(zip("AB", tht.simulate(truth).drawdown.reshape(2, -1), strict=True)), wells, 1e-3)
    result = tht.diagnose(replace(study, layers=[layers[0], tht.Layer("clay", resistance=1e7), layers[2]]))
    assert result.models[0].features == ["aquitard-storage"]
    tht.write_results(result, tmp_path)
    assert tht.read_study(tmp_path / "best.toml").layers[1].storativity == pytest.approx(4e-3, rel=0.1)
