"""Conduction in a plane aquifer: -∇·(T ∇s). It is the form A of the paper's equation (3)."""

from thtlaplace.fem import forms
from thtlaplace.physics.property import Property
from thtlaplace.physics.term import AquiferKind, LogParameters, Term, WeightedForm, power_law

_TRANSMISSIVITY = Property(
    "transmissivity",
    "m^2/s",
    "The transmissivity of a plane aquifer.",
    limits=(1e-15, 1e4),
    usual=(1e-12, 10),
    dimensions=(2,),
    required=True,
    mappable=True,
)


def _weighted_forms(aquifer: AquiferKind, logs: LogParameters) -> list[WeightedForm]:
    return [power_law(forms.horizontal, logs, transmissivity=1)]


TERM = Term((_TRANSMISSIVITY,), _weighted_forms, z_power=0)
