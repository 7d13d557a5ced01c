"""Every term in the folder `terms`, and every property."""

import pkgutil
import re
from collections.abc import Container
from dataclasses import replace
from importlib import import_module

import numpy as np

from thtlaplace.physics import terms
from thtlaplace.physics.property import Property
from thtlaplace.physics.term import Term
from thtlaplace.physics.terms import leakage as _leakage

# Stored checkpoints lay out their parameters in this order. Other terms follow, by the names of their files.
_STORED_ORDER = (
    *("transmissivity", "storativity", "conductivity", "specific_storage", "specific_yield"),
    *("leakage_resistance", "bed_conductance", "vertical_ratio", "horizontal_ratio"),
)
# These belong to a well, and so to no term of the aquifer.
_SKIN = Property(
    "skin",
    "",
    "The loss at the screen, in units of Q/2πT, of the wells that have none of their own.",
    limits=(-30, 1e5),
    usual=(-8, 1e4),
    default=0.0,
    of_wells=True,
    scale=1.0,
)
_WELL_LOSS = Property(
    "well_loss",
    "s^2/m^5",
    "C in the loss C Q² inside a pumped well, for the wells that have none of their own.",
    limits=(1e-8, 1e16),
    usual=(1e-2, 1e10),
    start=1e3,
    of_wells=True,
)
# An aquitard of a stack has it. Its other layers have the properties of a plane aquifer.
_RESISTANCE = replace(
    _leakage.RESISTANCE, name="resistance", meaning="An aquitard's thickness over its conductivity.", dimensions=()
)
OF_LAYERS = "transmissivity", "resistance", "storativity"
# These belong to a line. A fracture's conductance is in m³/s, which only the study can tell from its label.
_CONDUCTANCE = Property(
    "conductance",
    "m/s",
    "The flow across a metre of a barrier, for each metre of difference in head.",
    limits=(1e-18, 1e6),
    usual=(1e-14, 1e3),
    dimensions=(),
    start=1e-6,
    mappable=True,
)
# Those of a `Fault`. Their priors have a deviation of ten scales, and a step is trusted with about three.
_OF_A_FAULT = [
    Property(name, "", "", limits=(-1e3, 1e3), usual=(-1e3, 1e3), dimensions=(), scale=scale)
    for name, scale in {"turn": 0.1, "shift": 0.1, "ahead": 0.06, "behind": 0.06}.items()
]
OF_LINES = "conductance", "bed_conductance"


class _Catalogue(dict[str, Property]):
    """An entry of a list, such as drainage_times[1], is that list's property. So too for a layer's name."""

    def __missing__(self, name: str) -> Property:
        if name_of(name) not in self:
            raise KeyError(name)
        return self[list_of(name_of(name))]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(list_of(str(name)))


def _place(term: Term) -> int:
    name = term.properties[0].name
    return _STORED_ORDER.index(name) if name in _STORED_ORDER else len(_STORED_ORDER)


TERMS: list[Term] = sorted(
    (import_module(f"{terms.__name__}.{module.name}").TERM for module in pkgutil.iter_modules(terms.__path__)),
    key=_place,
)
PROPERTIES = _Catalogue({each.name: each for term in TERMS for each in term.properties})
PROPERTIES.update({each.name: each for each in (_SKIN, _WELL_LOSS, _RESISTANCE, _CONDUCTANCE, *_OF_A_FAULT)})


# What `fit` and `diagnose` can estimate of the geometry. These are no keys of an aquifer.
LENGTHS = "west", "east", "south", "north", "thickness", "casing_radius", "edge_distance", "far_edge_distance", "offset"
GEOMETRY = {
    name: Property(name, unit, "", limits=(-np.inf, np.inf), usual=(-np.inf, np.inf), scale=1.0)
    for name, unit in {
        **dict.fromkeys(LENGTHS, "m"),
        "edge_direction": "degree",
        "direction": "degree",
        "flow_dimension": "",
    }.items()
}


def name_of(label: str, names: Container[str] = ()) -> str:
    """A label is a property's name, alone or after that of a zone or a well, as in "clay.conductivity".

    In a stack each layer's property is a field of its own, such as "upper.transmissivity". Among the `names` of such
    fields, a label has its field's.
    """
    parts = label.split(".")
    return field if (field := ".".join(parts[-2:])) in names and parts[-1] not in names else parts[-1]


def in_files(name: str) -> str:
    """A field's name in those of files and variables."""
    return re.sub(r"\W", "_", name)


def list_of(label: str) -> str:
    """The label of the whole list, for one of its entries. Any other stays as it is."""
    return re.sub(r"\[\d+\]$", "", label)


def property_of(label: str) -> Property:
    return GEOMETRY.get(name_of(label)) or PROPERTIES[name_of(label)]
