"""Every term in the folder `terms`, and every property."""

import pkgutil
from importlib import import_module

from thtlaplace.physics import terms
from thtlaplace.physics.property import Property
from thtlaplace.physics.term import Term

# Stored checkpoints lay out their parameters in this order. Other terms follow, by the names of their files.
_STORED_ORDER = (
    *("transmissivity", "storativity", "conductivity", "specific_storage", "specific_yield"),
    *("leakage_resistance", "bed_conductance", "vertical_ratio", "horizontal_ratio"),
)
# The skin belongs to a well, and so to no term of the aquifer.
_SKIN = Property(
    "skin",
    "",
    "The loss at the screen, in units of Q/2πT, of the wells that have none of their own.",
    limits=(-30, 1e5),
    usual=(-8, 1e4),
    default=0.0,
    scale=1.0,
)


def _place(term: Term) -> int:
    name = term.properties[0].name
    return _STORED_ORDER.index(name) if name in _STORED_ORDER else len(_STORED_ORDER)


TERMS: list[Term] = sorted(
    (import_module(f"{terms.__name__}.{module.name}").TERM for module in pkgutil.iter_modules(terms.__path__)),
    key=_place,
)
PROPERTIES = {each.name: each for term in TERMS for each in term.properties} | {_SKIN.name: _SKIN}


def name_of(label: str) -> str:
    """A label is a property's name, alone or after that of a zone or a well, as in "clay.conductivity"."""
    return label.rpartition(".")[2]


def property_of(label: str) -> Property:
    return PROPERTIES[name_of(label)]
