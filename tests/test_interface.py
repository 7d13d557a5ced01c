"""The public interface: all that a release offered still exists, and all of it has help."""

import doctest
import inspect
import json
import re

import pytest
from environment import ROOT
from released_interface import arguments, describe

import thtlaplace as tht
from thtlaplace.io.read.study_sections import SECTIONS

WORKFLOWS = "simulate", "sensitivity", "diagnose", "fit", "invert", "predict", "validate", "design"


@pytest.mark.parametrize("release", sorted((ROOT / "tests" / "stored").glob("interface-*.jsonl")), ids=lambda p: p.stem)
def test_every_released_name_argument_flag_and_key_remains(release):
    today = describe(SECTIONS)
    for part, name, released in map(json.loads, release.read_text().splitlines()):
        current = today[part][name]
        if part != "calls":
            assert set(released) <= set(current), name
            continue
        by_position = [[argument for argument, _, positional in each if positional] for each in (released, current)]
        needed = [{argument for argument, required, _ in each if required} for each in (released, current)]
        assert by_position[1][: len(by_position[0])] == by_position[0], name
        assert {argument for argument, *_ in released} <= {argument for argument, *_ in current}, name
        assert needed[1] <= needed[0], name


@pytest.mark.parametrize("name", tht.__all__)
def test_help_describes_every_parameter_and_what_comes_back(name):
    public = getattr(tht, name)
    text = inspect.getdoc(public)
    headings = re.findall(r"^(\S.*?) : ", text, re.MULTILINE)
    described = {word for heading in headings for word in re.findall(r"\w+", heading)}
    assert {argument for argument, *_ in arguments(public)} <= described
    assert inspect.isclass(public) or "\nReturns\n" in text
    assert not re.search(
        "Annotated|Validator|_Supports|ndarray", str(inspect.signature(public.__init__ if "Error" in name else public))
    )


@pytest.mark.parametrize("name", WORKFLOWS)
def test_each_workflow_takes_a_communicator_and_its_example_runs(name):
    assert "comm" in inspect.signature(getattr(tht, name)).parameters
    (example,) = doctest.DocTestFinder().find(getattr(tht, name), name, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 3) == (0, True)


def test_signatures_and_results_read_cleanly(files):
    assert str(inspect.signature(tht.Layer)) == "(name, *, transmissivity=None, resistance=None, storativity=None)"
    result = tht.fit(tht.read_study(files.study))
    assert re.fullmatch(
        r"<Fit: 12 readings, transmissivity [\d.]+ m\^2/s, storativity [\d.]+, RMSE \S+ m>", repr(result)
    )
    assert len(repr(result.posterior)) + len(repr(result.study.survey)) < 120


def test_no_folder_has_more_than_sixteen_modules():
    folders = {path.parent for path in (ROOT / "thtlaplace").rglob("*.py")}
    assert [folder.name for folder in folders if len(list(folder.glob("*.py"))) > 16] == []
