"""The manual's snippets run, and its references are complete."""

import os
import re
import subprocess
import sys
import tomllib
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest
from conftest import ENVIRONMENT, ROOT, recent

import thtlaplace as tht
from thtlaplace.io.read.study_sections import SECTIONS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def test_the_readme_recovers_its_aquifer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(snippets(ROOT / "README.md", "python")[0], names := {})
    estimate = names["result"].maps["transmissivity"]
    assert estimate(12, 5) > estimate(-8, 20)
    assert tht.read_summary("results/first")["rmse_m"] < 0.005


@recent
@pytest.mark.parametrize("code", [code for page in PAGES[1:] for code in snippets(page, "python")], ids=len)
def test_the_snippets_of_the_other_pages_pass_their_own_checks(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "assert" in code
    exec(code, {})


def test_the_study_file_page_lists_exactly_the_keys():
    sections = re.findall(
        r"### \[(\w+).*?\n(.*?)(?=\n##)", (ROOT / "docs" / "study-file.md").read_text() + "\n##", re.DOTALL
    )
    listed = {
        name: {key for cell in re.findall(r"^\| (`.*?) \|", text, re.MULTILINE) for key in re.findall(r"`(\w+)`", cell)}
        for name, text in sections
    }
    listed["zones"] |= listed["aquifer"] - {"thickness", "top", "skin", "well_loss", "drainage_times", "delay_shape"}
    assert listed == {name: set(kind.model_fields) for name, kind in SECTIONS.items()}


def test_the_python_page_names_the_whole_api():
    text = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in tht.__all__ if not re.search(rf"`{name}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#, ]+\.\w+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.long
def test_the_tutorial_runs_and_its_map_validates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = "\n".join(snippets(ROOT / "docs" / "tutorial.md", "sh"))
    environment = ENVIRONMENT | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    run = subprocess.run(
        ["sh", "-ec", script], env=environment, capture_output=True, text=True, stdin=subprocess.DEVNULL
    )
    assert run.returncode == 0, run.stderr
    summary = tht.read_summary("validated")
    assert summary["held_out_rmse_m"] < 0.9 * summary["uniform_held_out_rmse_m"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_study_snippets_have_known_keys_and_sound_values(page):
    for text in snippets(page, "toml"):
        for name, section in tomllib.loads(text).items():
            for table in (
                section
                if name in ("loggers", "layers")
                else section.values()
                if name in ("estimate", "zones", "tests", "barriers", "fractures", "streams")
                else [section]
            ):
                by_well = name == "zones" and isinstance(table.get("z_top"), dict)  # the reader places such picks
                SECTIONS[name](
                    **table | ({"z_top": [[i, 0, z] for i, z in enumerate(table["z_top"].values())]} if by_well else {})
                )


def test_the_lists_of_dependencies_agree():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if not line.startswith("#")]
    assert listed == [each for each in declared if not each.startswith("dolfinx")]
    assert all(re.match(r"\w+", each)[0] in (ROOT / "docker" / "environment.yml").read_text() for each in listed)


def test_each_function_in_the_table_of_equations_exists_and_its_file_names_the_equation():
    rows = re.findall(
        r"^\| \((\d+)\).* \| `(\S+\.py)` \| `(\S+)` \|$", (ROOT / "docs" / "method.md").read_text(), re.MULTILINE
    )
    assert len(rows) > 10
    for number, path, function in rows:
        module = import_module("thtlaplace." + path.removesuffix(".py").replace("/", "."))
        assert f"({number})" in attrgetter(function)(module).__doc__ + module.__doc__, function
