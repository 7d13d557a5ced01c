"""Sideways conduction in a 3D aquifer. With the vertical part, it is the form A of the paper's equation (3)."""

from thtlaplace.fem import forms
from thtlaplace.physics.property import Property
from thtlaplace.physics.term import AquiferKind, LogParameters, Term, WeightedForm, power_law

_CONDUCTIVITY = Property(
    "conductivity",
    "m/s",
    "The horizontal hydraulic conductivity of a 3D aquifer.",
    limits=(1e-16, 1e3),
    usual=(1e-14, 1),
    dimensions=(3,),
    required=True,
    mappable=True,
    volumetric=True,
)


def _weighted_forms(aquifer: AquiferKind, logs: LogParameters) -> list[WeightedForm]:
    return [power_law(forms.horizontal, logs, conductivity=1)]


TERM = Term((_CONDUCTIVITY,), _weighted_forms, z_power=0)
