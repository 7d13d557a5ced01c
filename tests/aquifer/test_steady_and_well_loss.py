"""Steady readings against Thiem and de Glee, and the loss C Q² against Jacob's step test."""

from dataclasses import replace

import numpy as np
import pytest
from references import error_of_peak, theis
from scipy import special

import thtlaplace as tht

T, S, Q = 2e-3, 3e-4, 0.01
WELLS = [tht.Well("P", 0, 0, radius=0.1), tht.Well("A", 12, 5), tht.Well("B", -24, 32)]
DISTANCES = np.array([0.1, 13, 40])
STEADY = tht.Survey(
    WELLS, [tht.Pumping("T", "P", 0, 0.3 * Q), tht.Pumping("T", "P", 60, Q)], tht.Readings("T", list("PAB"), "steady")
)
ISLAND = tht.Domain(outline=[(200 * np.cos(a), 200 * np.sin(a)) for a in np.linspace(0, 2 * np.pi, 65)[:-1]])


def de_glee(resistance):
    return Q / (2 * np.pi * T) * special.k0(DISTANCES / np.sqrt(T * resistance))


@pytest.mark.parametrize("method", ["galerkin", "direct", "flexible-gmres"])
def test_thiem_needs_no_storage_and_one_solve(method):
    study = tht.Study(STEADY, aquifer=tht.Aquifer(transmissivity=T), domain=ISLAND, solver=tht.Solver(method=method))
    result = tht.simulate(study)
    assert result.drawdown == pytest.approx(Q / (2 * np.pi * T) * np.log(200 / DISTANCES), rel=0.005)
    assert result.effort.factorizations == 1


@pytest.mark.parametrize("storage", [{}, {"aquitard_storativity": 1e-3}])
def test_de_glee_beside_readings_in_time(storage):
    aquifer = tht.Aquifer(transmissivity=T, storativity=S, leakage_resistance=1e7, **storage)
    timed = tht.Readings("T", "A", [30, 3000])
    both = tht.simulate(tht.Study(STEADY.with_readings([STEADY.readings, timed]), aquifer=aquifer)).drawdown
    assert both[:3] == pytest.approx(de_glee(1e7), rel=0.005)
    assert both[3:] == pytest.approx(
        tht.simulate(tht.Study(STEADY.with_readings(timed), aquifer=aquifer)).drawdown, rel=1e-3
    )


def test_a_dipole_comes_to_rest_in_an_unbounded_aquifer():
    survey = tht.Survey(
        WELLS, [tht.Pumping("T", "P", 0, Q), tht.Pumping("T", "B", 0, -Q)], tht.Readings("T", "A", np.inf)
    )
    drawdown = tht.simulate(tht.Study(survey, aquifer=tht.Aquifer(transmissivity=T))).drawdown
    assert drawdown == pytest.approx(Q / (2 * np.pi * T) * np.log(45 / 13), rel=0.005)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "never comes to rest"),
        (
            {"domain": tht.Domain(x=(-50, 50), y=(-50, 50), no_flow=["west", "east", "south", "north"])},
            "closed on all sides",
        ),
        ({"domain": ISLAND, "solver": tht.Solver(method="crank-nicolson")}, "cannot give a steady state"),
    ],
)
def test_where_there_is_no_steady_state_or_no_way_to_it(settings, message):
    with pytest.raises(tht.InputError, match=message):
        tht.simulate(tht.Study(STEADY, aquifer=tht.Aquifer(transmissivity=T), **settings))


def test_fit_reads_and_writes_steady_rows_and_estimates_no_storage(files, command):
    files.write("wells.csv", "well,x,y,radius\nP,0,0,0.1\nA,12,5,\nB,-24,32,\n")
    files.write("pumping.csv", f"test,well,start_time_s,rate_m3_s\nT,P,0,{Q}\n")
    rows = "".join(f"{well},Steady,{value}\n" for well, value in zip("PAB", de_glee(1e7), strict=True))
    files.write("observations.csv", "well,time,drawdown_m\n" + rows)
    files.add("[aquifer]", "leakage_resistance = 1e6")
    assert "3 steady" in command("check", files.study)[1]
    assert command("fit", files.study, "-o", files.output)[0] == 0
    found = {label: each["value"] for label, each in tht.read_summary(files.output)["parameters"].items()}
    assert found == pytest.approx({"transmissivity": T, "leakage_resistance": 1e7}, rel=0.01)
    assert (files.output / "fit.csv").read_text().count(",steady,") == 3


def test_a_sandbox_is_mapped_from_steady_readings_with_nothing_stated(tmp_path):
    wells = [tht.Well(f"W{i}", 0.2 + 0.2 * (i % 4), 0.2 + 0.2 * (i // 4)) for i in range(16)]
    pumping = [tht.Pumping(well.name, well.name, 0, 1e-6) for well in wells[::2]]
    survey = tht.Survey(
        wells, pumping, [tht.Readings(p.test, w.name, "steady") for p in pumping for w in wells if w.name != p.well]
    )
    domain = tht.Domain(x=(0, 1), y=(0, 1), nodes=(21, 21), no_flow=["south"])
    truth = tht.Aquifer(transmissivity=lambda x, y: 1e-5 * np.exp(np.sin(6 * x) * np.cos(5 * y)))
    exact = tht.simulate(tht.Study(survey, aquifer=truth, domain=domain)).drawdown
    survey.readings.drawdown[:] = exact * np.random.default_rng(0).normal(1, 0.005, len(exact))
    result = tht.invert(tht.Study(survey, domain=domain))
    x, y = np.meshgrid(*[np.linspace(0.2, 0.8, 9)] * 2)
    errors = np.log(result.maps["transmissivity"](x, y) / truth.transmissivity(x, y))
    assert (list(result.maps), np.sqrt(np.mean(errors**2)) < 0.2) == (["transmissivity"], True)
    tht.write_results(result, tmp_path)
    with pytest.raises(tht.InputError, match="steady ones only"):
        tht.predict(result, tht.Study(survey.with_readings(tht.Readings("W0", "W1", 10))))


STEPS, TIMES = [(0, 0.005), (600, 0.01), (1200, -0.02)], np.arange(100.0, 1900, 100)
STEP_TEST = tht.Survey(
    WELLS, [tht.Pumping("T", "P", *step) for step in STEPS], [tht.Readings("T", w, TIMES) for w in "PA"]
)


def jacob(loss):
    rates = np.repeat([rate for _, rate in STEPS], 6)
    return np.append(theis(0.1, TIMES, T, S, STEPS) + loss * rates * abs(rates), theis(13, TIMES, T, S, STEPS))


def test_a_well_loss_shows_in_the_pumped_well_only_and_is_fitted_and_predicted(tmp_path):
    study = tht.Study(STEP_TEST, aquifer=tht.Aquifer(transmissivity=T, storativity=S, well_loss="4000 s^2/m^5"))
    assert error_of_peak(tht.simulate(study).drawdown, jacob(4000)) < 1e-3
    rows = STEP_TEST.readings
    measured = STEP_TEST.with_readings(tht.Readings(rows.test, rows.well, rows.time, jacob(4000)))
    result = tht.fit(tht.Study(measured, aquifer=tht.Aquifer(well_loss=0)))
    assert result.parameters["P.well_loss"].value == pytest.approx(4000, rel=0.005)
    tht.write_results(result, tmp_path)
    predicted = tht.predict(tht.read_posterior(tmp_path), replace(study, aquifer=tht.Aquifer()))
    assert error_of_peak(predicted.drawdown, jacob(4000)) < 1e-3
