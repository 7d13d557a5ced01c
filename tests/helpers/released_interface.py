"""Describes the public interface. Run on a release, it prints the file that tests/stored keeps for it."""

import dataclasses
import inspect
import json

import thtlaplace as tht
from thtlaplace.cli.main import _parser

RESULTS = "simulate", "sensitivity", "fit", "invert", "predict", "validate", "design", "solve_shifted"


def arguments(function):
    """Each argument's name, and whether it is needed, and whether it may be given by position."""
    if hasattr(function, "model_fields"):
        fields = enumerate(function.model_fields.items())
        return [[name, field.is_required(), place < function.positional] for place, (name, field) in fields]
    if inspect.isclass(function) and issubclass(function, Exception):
        return []
    return [
        [each.name, each.default is each.empty, each.kind != each.KEYWORD_ONLY]
        for each in inspect.signature(function).parameters.values()
    ]


def attributes(kind):
    names = {*vars(kind), *(field.name for field in dataclasses.fields(kind))}
    return sorted(name for name in names if not name.startswith("_"))


def describe(sections):
    calls = {name: getattr(tht, name) for name in tht.__all__}
    for owner in (tht.Parabolic, tht.Survey):
        methods = {name: each for name, each in vars(owner).items() if not name.startswith("_")}
        calls |= {f"{owner.__name__}.{name}": each for name, each in methods.items()}
    commands = _parser()._subparsers._group_actions[0].choices
    return {
        "calls": {name: arguments(each) for name, each in calls.items()},
        "results": {
            name: attributes(inspect.get_annotations(calls[name], eval_str=True)["return"]) for name in RESULTS
        },
        "flags": {
            name: [flag for action in command._actions for flag in action.option_strings or [action.dest]]
            for name, command in commands.items()
        },
        "keys": {name: list(kind.model_fields) for name, kind in sections.items()},
    }


if __name__ == "__main__":
    from thtlaplace.io.read.study_sections import SECTIONS

    for part, entries in describe(SECTIONS).items():
        for name, entry in entries.items():
            print(json.dumps([part, name, entry]))
