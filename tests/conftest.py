import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import made_up
import pytest
from environment import ENVIRONMENT, ROOT
from study_folder import StudyFolder

from thtlaplace.cli.main import main
from thtlaplace.fem.versions import VERSION

# These cannot be imported with an old DOLFINx.
collect_ignore = ["general/test_general.py", "manual/test_form_demos.py"] if VERSION < (0, 9) else []


@pytest.fixture(scope="session")
def cases():
    folder = ROOT.parent / "shared" / "cases"
    if not folder.is_dir():
        pytest.skip("the reference cases are not in ../shared/cases")
    return folder


@pytest.fixture
def command(capsys):
    """Runs the command line in this process; gives its status, output and messages."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return status, captured.out, captured.err

    return run


@pytest.fixture(scope="session")
def mpiexec():
    """Runs Python on several ranks, with the launcher that belongs to this environment."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"

    def run(ranks, *arguments):
        line = [launcher, "-n", str(ranks), sys.executable, *map(str, arguments)]
        return subprocess.run(
            line, capture_output=True, text=True, timeout=120, stdin=subprocess.DEVNULL, env=ENVIRONMENT
        )

    return run


@pytest.fixture(scope="session")
def tomogram():
    """Gives the "plane" or the "solid" result of made_up.py, each made once."""
    return cache(made_up.tomogram)


@pytest.fixture
def files(tmp_path):
    return StudyFolder(tmp_path)
