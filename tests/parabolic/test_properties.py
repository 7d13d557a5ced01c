"""What must hold for any input. The examples are seeded, so that every run has the same."""

import contextlib
import csv
import io
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pencils import energy_errors, responses
from references import chain, step_response
from study_folder import StudyFolder

import thtlaplace as tht
from thtlaplace.krylov.galerkin import GalerkinSolver
from thtlaplace.units import to_si

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")

SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
METRES = {"m": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
NAMES = st.text("ABab019üß_/#=.,; -", min_size=1, max_size=6).map(lambda name: "W" + " ".join(name.split()))


@given(
    st.lists(st.tuples(NAMES, st.floats(0, 1e7), st.floats(-99, 99)), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.tuples(st.sampled_from(list(SECONDS)), st.sampled_from(list(METRES))),
    st.permutations(range(4)),
)
def test_any_table_reads_back_as_it_was_written(rows, marks, encoding, units, order):
    def text(table):
        writer = csv.writer(file := io.StringIO(), delimiter=marks[0])
        writer.writerows(
            [f"{c:.6e}".replace(".", marks[1]) if isinstance(c, float) else c for c in row] for row in table
        )
        return file.getvalue()

    with tempfile.TemporaryDirectory() as folder:
        files, names = StudyFolder(Path(folder)), dict.fromkeys(["P", *(row[0] for row in rows)])
        files.write("wells.csv", text([("well", "x", "y"), *((name, i, 0) for i, name in enumerate(names))]), encoding)
        table = [("Test", "WELL", f"time ({units[0]})", f"Drawdown [{units[1]}]"), *(("T1", *row) for row in rows)]
        files.write("observations.csv", text([row[i] for i in order] for row in table), encoding)
        readings = tht.read_study(files.study).survey.readings
    wells, times, drawdowns = zip(*rows, strict=True)
    assert readings.well.tolist() == list(wells)
    assert readings.time == pytest.approx(np.multiply(times, SECONDS[units[0]]), rel=1e-6)
    assert readings.drawdown == pytest.approx(np.multiply(drawdowns, METRES[units[1]]), rel=1e-6)


@settings(max_examples=200)
@given(
    st.sampled_from(["wells.csv", "pumping.csv", "observations.csv", "study.toml"]),
    st.integers(0, 130),
    st.integers(0, 9),
    st.text(max_size=6),
)
def test_any_damage_is_read_or_refused_and_never_a_crash(name, place, length, inserted):
    with tempfile.TemporaryDirectory() as folder:
        files = StudyFolder(Path(folder))
        files.write(name, files.read(name)[:place] + inserted + files.read(name)[place + length :])
        with contextlib.suppress(tht.InputError):
            assert np.isfinite(tht.read_study(files.study).survey.readings.time).all()


@given(
    st.floats(1e-12, 1e12),
    st.sampled_from(list(METRES)),
    st.sampled_from(list(SECONDS)),
    st.sampled_from(["2", "^2", "²", "**2"]),
)
def test_units_compose(value, length, time, power):
    assert to_si(f"{value!r} {length}{power}/{time}", "m^2/s") == pytest.approx(
        value * METRES[length] ** 2 / SECONDS[time]
    )
    with pytest.raises(tht.InputError, match="wrong kind"):
        to_si(f"{value!r} {length}/{time}", "m^2/s")


@settings(max_examples=30)
@given(st.integers(0, 999), st.booleans(), st.floats(-2, 3), st.floats(0, 5), st.floats(-9, -2))
def test_the_solver_meets_its_tolerance_and_is_reciprocal(seed, closed, first, decades, digits):
    (K, M), loads = chain(120, seed, closed), np.eye(120)[[40, 47]]
    times, tolerance = np.unique(np.logspace(first, first + decades, 12)), 10**digits
    fields = responses(GalerkinSolver(tolerance, 400, 2), K, M, loads, times)
    assert energy_errors(K, M, fields[0], step_response(K, M, loads[0], times), times).max() < tolerance
    assert (abs(fields[0][:, 47] - fields[1][:, 40]) < 10 * tolerance * abs(fields).max(axis=(0, 2))).all()


@settings(max_examples=15)
@given(st.floats(1e-3, 1e3), st.floats(1e-2, 1e2), st.floats(-6e6, 6e6), st.floats(0, 1e4))
def test_drawdown_scales_and_moves_as_the_equation_says(factor, rate, offset, delay):
    def drawdown(factor=1, rate=1, offset=0, delay=0):
        wells = [tht.Well("P", offset + 12, 17), tht.Well("O", offset + 31, 9)]
        survey = tht.Survey(
            wells, [tht.Pumping("T", "P", delay, rate * 1e-3)], tht.Readings("T", "O", delay + np.array([20, 300]))
        )
        aquifer = tht.Aquifer(transmissivity=1e-3 * factor, storativity=2e-4 * factor)
        return tht.simulate(
            tht.Study(survey, aquifer=aquifer, domain=tht.Domain(x=(offset, offset + 40), y=(0, 30), nodes=(9, 7)))
        ).drawdown

    assert drawdown(factor, rate, offset, delay) * factor / rate == pytest.approx(drawdown(), rel=1e-5)
