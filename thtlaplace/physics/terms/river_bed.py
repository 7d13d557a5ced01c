"""Inflow through the bed of a river along an edge, in proportion to the drawdown there."""

from thtlaplace.fem import forms
from thtlaplace.physics.property import Property
from thtlaplace.physics.term import AquiferKind, LogParameters, Term, WeightedForm, power_law

_CONDUCTANCE = Property(
    "bed_conductance",
    "m/s",
    "The inflow through a metre of a river edge, for each metre of drawdown.",
    limits=(1e-16, 1e4),
    usual=(1e-12, 10),
    start=1e-5,
)


def _weighted_forms(aquifer: AquiferKind, logs: LogParameters) -> list[WeightedForm]:
    """In 3D the conductance is spread evenly over the height of the bank."""
    return [power_law(forms.river, logs, 1 / (aquifer.thickness or 1.0), bed_conductance=1)]


TERM = Term((_CONDUCTANCE,), _weighted_forms, z_power=0)
