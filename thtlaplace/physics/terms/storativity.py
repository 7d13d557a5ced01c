"""Storage in a plane aquifer: S ∂s/∂t. It is the first term of the paper's equation (3)."""

from thtlaplace.fem import forms
from thtlaplace.physics.property import LARGEST_POROSITY, Property
from thtlaplace.physics.term import AquiferKind, LogParameters, MeshLength, Term, WeightedForm, power_law

_STORATIVITY = Property(
    "storativity",
    "",
    "The storativity of a plane aquifer.",
    limits=(1e-14, 1e2),
    usual=(1e-9, 1),
    ceiling=LARGEST_POROSITY,
    dimensions=(2,),
    required=True,
    mappable=True,
)


def _weighted_forms(aquifer: AquiferKind, logs: LogParameters) -> list[WeightedForm]:
    return [power_law(forms.capacity, logs, storativity=1)]


TERM = Term((_STORATIVITY,), _weighted_forms, z_power=1, mesh_length=MeshLength.DIFFUSION)
