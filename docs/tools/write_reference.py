"""Writes the reference of the API, the commands and the study's keys from the code, into docs/reference."""

import argparse
import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import thtlaplace as tht
from thtlaplace.cli.main import _parser
from thtlaplace.io.read.study_sections import SECTIONS
from thtlaplace.settings import Settings
from thtlaplace.workflows import results

FOLDER = Path(__file__).parent.parent / "reference"
_NOTE = "<!-- `make site` writes this page from the code. Change the docstrings, and not this file. -->\n"
_HEADINGS = {"loggers": "[[loggers]]", "layers": "[[layers]]"} | {
    name: f"[{name}.NAME]" for name in ("tests", "zones", "barriers", "fractures", "streams", "estimate")
}
_RESULTS = ["Simulation", "Fit", "Tomogram", "Prediction", "Validation", "Diagnosis", "Plan"]
_STUDY = """# The study file

A study is a TOML file that names some [tables](tables.md) and holds any settings. Only `[data]` is required.

```toml
[data]
wells = "wells.csv"
pumping = "pumping.csv"
observations = "observations.csv"

[aquifer]
leakage_resistance = "300 day"

[noise]
absolute = "2 mm"
```

Paths are relative to the study. A bare number is in the SI unit that the tables below give, and a string carries its
own unit, as in `"460 m^2/day"`. An unknown key is an error. The line `format = 1` may head the file.

Where Python takes a `Raster` or a function, a study file takes the path of a [raster](../how-to/gis.md#files-in).
[Choose what is estimated](../how-to/choose-what-is-estimated.md) explains how `[aquifer]`, `[estimate]` and `[fit]`
work together.
"""
_COMMANDS = """# Commands

Every command also runs under `mpiexec -n N`, for any N. `python -m thtlaplace` is the same program.
[Results](results.md) describes the files that the commands write, and their exit status.
"""
_API = """# The Python API

These names are the public API: `import thtlaplace as tht` offers them, and every later release keeps them. Submodules
may change. [Work in Python](../how-to/python.md) shows how they fit together.
"""


def parts(thing: Any) -> dict[str, str]:
    """A docstring in NumPy's style, by section. The opening text has an empty title."""
    opening, *rest = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    return {"": opening.strip()} | {title: text.strip() for title, text in zip(rest[::2], rest[1::2], strict=True)}


def entries(section: str) -> Iterator[tuple[list[str], str, str]]:
    """The names, the unit or the type, and the meaning of each entry."""
    for head, text in re.findall(r"^(\S.*)((?:\n +.*)*)", section, re.MULTILINE):
        names, _, kind = head.partition(" : ")
        yield names.split(", "), kind, " ".join(text.split())


def table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [list(headings), *map(list, rows)]
    lines.insert(1, ["---"] * len(lines[0]))
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines)


def plain(text: str) -> str:
    """Brackets outside code would be taken for links."""
    return re.sub(r"(`.*?`)|([\[\]*])", lambda match: match[1] or "\\" + match[2], text)


def _coded(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def keys_of(kind: type[Settings]) -> list[tuple[list[str], str, str]]:
    """Its own documented keys, and then those that it inherits."""
    found: dict[str, tuple[list[str], str, str]] = {}
    for owner in (each for each in kind.__mro__ if each.__doc__):
        for entry in entries(parts(owner).get("Parameters", "")):
            found.setdefault(entry[0][0], entry)
    return list(found.values())


def _default(kind: type[Settings], name: str) -> str:
    field = kind.model_fields[name]
    value = None if field.is_required() else field.get_default(call_default_factory=True)
    return "required" if field.is_required() else "" if value in (None, (), {}) else f"`{json.dumps(value)}`"


def study_keys() -> str:
    texts = [_STUDY]
    for name, kind in SECTIONS.items():
        keys = [each for each in keys_of(kind) if name != "zones" or each not in keys_of(tht.Aquifer)]
        rows = ([_coded(names), unit, _default(kind, names[0]), plain(text)] for names, unit, text in keys)
        opening = [each for each in parts(kind)[""].split("\n\n") if "f(x, y" not in each]
        texts += [f"## `{_HEADINGS.get(name, f'[{name}]')}`\n", plain("\n\n".join(opening)) + "\n"]
        texts.append(table(["Key", "Unit or type", "Default", "Meaning"], rows))
    return "\n".join(texts)


def _argument(action: argparse.Action) -> list[str]:
    value = "|".join(action.choices or ()) or str(action.metavar or "") + " ..." * (action.nargs == "+")
    name = " ".join(filter(None, [", ".join(action.option_strings), value]))
    meaning = (action.help or "") % vars(action)
    return [f"`{name}`", f"{meaning[0].upper()}{meaning[1:]}."]


def commands() -> str:
    (choice,) = (each for each in _parser()._actions if isinstance(each, argparse._SubParsersAction))
    texts = [_COMMANDS]
    for name, command in choice.choices.items():
        actions = [each for each in command._actions if each.dest != "help"]
        given = [
            f"[{each.metavar}]" if each.nargs else str(each.metavar) for each in actions if not each.option_strings
        ]
        usage = " ".join(["thtlaplace", name, *given, "[options]"])
        texts += [f"## {name}\n", f"{command.description}\n", f"```text\n{usage}\n```\n"]
        texts.append(table(["Argument", "Meaning"], map(_argument, actions)))
    return "\n".join(texts)


def _signature(name: str, thing: Any) -> str:
    shown = []
    for each in inspect.signature(thing).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in shown:
            shown.append("*")
        is_plain = isinstance(each.default, str | int | float | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if is_plain else "=..."
        shown += [each.name + default] if each.name != "self" else []
    return "```text\n" + textwrap.fill(f"{name}({', '.join(shown)})", 100, subsequent_indent="    ") + "\n```\n"


def _described(thing: Any) -> Iterator[str]:
    for title, text in parts(thing).items():
        if not title:
            yield plain(text) + "\n"
        elif title == "Parameters" and thing in SECTIONS.values():
            name = next(name for name, kind in SECTIONS.items() if kind is thing)
            anchor = name + "name" * ("NAME" in _HEADINGS.get(name, ""))
            yield f"Its arguments are the keys of [`[{name}]`](study-keys.md#{anchor}).\n"
        elif title == "Parameters":
            yield table(
                ["Argument", "Unit or type", "Meaning"], ([_coded(a), b, plain(c)] for a, b, c in entries(text))
            )
        elif title == "Examples":
            yield re.sub(r"^(>>>(?:.|\n(?!\n))*)", r"```pycon\n\1\n```", text, flags=re.MULTILINE) + "\n"
        else:
            yield from (f"**{title}** `{', '.join(names)}`. {plain(meaning)}\n" for names, _, meaning in entries(text))


def _members(kind: type) -> Iterator[str]:
    for name, member in vars(kind).items():
        if not name.startswith("_") and inspect.isfunction(member) and member.__doc__:
            yield _signature(f"{kind.__name__}.{name}", member)
            yield from _described(member)


def _attributes(kind: type) -> str:
    names = [*inspect.get_annotations(kind), *(key for key, each in vars(kind).items() if isinstance(each, property))]
    return f"It has {_coded(names)}.\n"


def api() -> str:
    texts, things = [_API], {name: getattr(tht, name) for name in tht.__all__}
    for title, is_class in (("Functions", False), ("Classes", True)):
        texts.append(f"## {title}\n")
        for name, thing in ((name, each) for name, each in things.items() if inspect.isclass(each) == is_class):
            is_error = is_class and issubclass(thing, Exception)
            texts += [f"### {name}\n", *([] if is_error else [_signature(name, thing)]), *_described(thing)]
            texts += _members(thing) if thing is tht.Parabolic else []
    texts.append("## Results\n")
    for kind in (getattr(results, name) for name in _RESULTS):
        parent = next((each.__name__ for each in kind.__mro__[1:] if each.__name__ in _RESULTS), None)
        texts += [
            f"### {kind.__name__}\n",
            *_described(kind),
            f"It is a `{parent}`. " * bool(parent) + _attributes(kind),
        ]
    return "\n".join(texts)


def pages() -> dict[Path, str]:
    made = {"study-keys": study_keys(), "commands": commands(), "api": api()}
    return {FOLDER / f"{name}.md": f"{_NOTE}\n{text}" for name, text in made.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
