"""The manual's tutorials and snippets run, and its references are complete and up to date."""

import re
import tomllib
from importlib import import_module
from operator import attrgetter

import pytest
import run_tutorials
import write_reference
from environment import ENVIRONMENT, ROOT, recent, snippets

import thtlaplace as tht
from thtlaplace.io.read.study_sections import SECTIONS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDES = [page for page in PAGES if page.parent.name != "tutorials"]


@pytest.mark.parametrize("code", [code for page in GUIDES for code in snippets(page, "python")], ids=len)
def test_the_snippets_of_the_guides_pass_their_own_checks(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "assert" in code
    exec(code, {})


def test_the_generated_reference_is_up_to_date():
    assert [path.name for path, text in write_reference.pages().items() if path.read_text() != text] == [], "make site"


@pytest.mark.parametrize("name", SECTIONS)
def test_every_key_of_a_study_is_described(name):
    described = {key for keys, _, _ in write_reference.keys_of(SECTIONS[name]) for key in keys}
    assert described == set(SECTIONS[name].model_fields)


def test_the_readmes_links_lead_somewhere():
    """Building the site checks those of the manual."""
    targets = re.findall(r"\]\((?!http)([^)#, ]+\.\w+)", PAGES[0].read_text())
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_the_citation_has_this_version():
    assert f"\nversion: {tht.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def validates(folder):
    summary = tht.read_summary(folder / "validated")
    assert summary["held_out_rmse_m"] < 0.7 * summary["uniform_held_out_rmse_m"]


def finds(**truths):
    def check(folder):
        found = {
            label.replace(".", "_"): each for label, each in tht.read_summary(folder / "fitted")["parameters"].items()
        }
        assert {label: found[label]["value"] for label in truths} == pytest.approx(truths, rel=0.05)

    return check


DAY = 86_400
TUTORIALS = {
    "pumping-test": finds(transmissivity=350 / DAY, storativity=4e-4, leakage_resistance=400 * DAY),
    "campaign-2d": validates,
    "campaign-3d": validates,
    "stacked-wall": finds(upper_transmissivity=80 / DAY, wall_conductance=0.05 / DAY),
    "own-equation": lambda folder: None,  # it asserts its own result
}


@recent
@pytest.mark.long
@pytest.mark.parametrize("page", sorted(run_tutorials.TUTORIALS.glob("*.md")), ids=lambda page: page.stem)
def test_a_tutorial_runs_draws_its_pictures_and_finds_its_aquifer(page, tmp_path):
    run_tutorials.run(page, tmp_path, ENVIRONMENT)
    assert {content[:4] for content in run_tutorials.pictures(page, tmp_path).values()} == {b"\x89PNG"}
    TUTORIALS[page.stem](tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page, "toml")], ids=lambda page: page.name)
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
        r"^\| \((\d+)\).* \| `(\S+\.py)` \| `(\S+)` \|$",
        (ROOT / "docs" / "explanation" / "method.md").read_text(),
        re.MULTILINE,
    )
    assert len(rows) > 10
    for number, path, function in rows:
        module = import_module("thtlaplace." + path.removesuffix(".py").replace("/", "."))
        assert f"({number})" in attrgetter(function)(module).__doc__ + module.__doc__, function
