"""A new term of the physics is one file: the one that docs/contributing.md shows."""

import json
import shutil
import subprocess
import sys

import pytest
from environment import ENVIRONMENT, ROOT, snippets

TRIAL = """
import json, numpy as np, thtlaplace as tht
wells = [tht.Well("P", 0, 0, radius=0.1), tht.Well("A", 12, 0)]
survey = tht.Survey(wells, [tht.Pumping("T", "P", 0, 0.01)], [tht.Readings("T", name, [2, 40, 900]) for name in "PA"])
def study(survey=survey, hold=(), **storage):
    return tht.Study(survey, aquifer=tht.Aquifer(transmissivity=2e-3, **storage), hold=hold)
whole = tht.sensitivity(study(storativity=3e-4))
split = tht.sensitivity(study(storativity=1e-4, extra_storativity=2e-4))
rows = survey.readings
measured = survey.with_readings(tht.Readings(rows.test, rows.well, rows.time, whole.drawdown))
fit = tht.fit(study(measured, ["storativity"], storativity=1e-4, extra_storativity=1e-3))
expected = 2 / 3 * whole.jacobian["storativity"]
print(json.dumps([
    abs(split.drawdown / whole.drawdown - 1).max(),
    abs(split.jacobian["extra_storativity"] - expected).max() / abs(expected).max(),
    fit.aquifer.extra_storativity,
    "extra_storativity : dimensionless" in tht.Aquifer.__doc__,
]))
"""


def test_a_second_storage_in_one_file_adds_to_the_first_and_can_be_fitted(tmp_path):
    package = shutil.copytree(ROOT / "thtlaplace", tmp_path / "thtlaplace")
    (term,) = snippets(ROOT / "docs" / "contributing.md", "py")
    (package / "physics" / "terms" / "extra_storage.py").write_text(term)
    run = subprocess.run([sys.executable, "-c", TRIAL], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    drawdown_error, jacobian_error, fitted, has_help = json.loads(run.stdout)
    assert max(drawdown_error, jacobian_error) < 1e-6
    assert fitted == pytest.approx(2e-4, rel=0.01)
    assert has_help
