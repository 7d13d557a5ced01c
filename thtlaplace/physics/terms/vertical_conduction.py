"""Vertical conduction in a 3D aquifer, as a multiple of the horizontal."""

from thtlaplace.fem import forms
from thtlaplace.physics.property import Property
from thtlaplace.physics.term import AquiferKind, LogParameters, Term, WeightedForm, power_law

_RATIO = Property(
    "vertical_ratio",
    "",
    "The vertical conductivity over the horizontal; 1 by default.",
    limits=(1e-8, 1e6),
    usual=(1e-6, 1e2),
    dimensions=(3,),
    required=True,
    default=1.0,
    volumetric=True,
)


def _weighted_forms(aquifer: AquiferKind, logs: LogParameters) -> list[WeightedForm]:
    return [power_law(forms.vertical, logs, conductivity=1, vertical_ratio=1)]


TERM = Term((_RATIO,), _weighted_forms, z_power=0)
