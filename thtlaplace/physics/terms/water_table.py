"""A linearized water table: the storage Sy on the top face. It is the second term of the paper's equation (3)."""

from thtlaplace.fem import forms
from thtlaplace.physics.property import Property
from thtlaplace.physics.term import AquiferKind, LogParameters, MeshLength, Term, WeightedForm, power_law

_SPECIFIC_YIELD = Property(
    "specific_yield",
    "",
    "It makes the top of a 3D aquifer a water table.",
    limits=(1e-8, 1e2),
    usual=(1e-4, 1),
    dimensions=(3,),
    start=0.1,
    mappable=True,
)


def _weighted_forms(aquifer: AquiferKind, logs: LogParameters) -> list[WeightedForm]:
    return [power_law(forms.top, logs, specific_yield=1)]


TERM = Term((_SPECIFIC_YIELD,), _weighted_forms, z_power=1, mesh_length=MeshLength.LATE_DIFFUSION)
