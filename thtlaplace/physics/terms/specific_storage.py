"""Elastic storage in a 3D aquifer: Ss ∂s/∂t. It is the first term of the paper's equation (3)."""

from thtlaplace.fem import forms
from thtlaplace.physics.property import Property
from thtlaplace.physics.term import AquiferKind, LogParameters, MeshLength, Term, WeightedForm, power_law

_SPECIFIC_STORAGE = Property(
    "specific_storage",
    "1/m",
    "The specific storage of a 3D aquifer.",
    limits=(1e-13, 1e1),
    usual=(1e-9, 0.1),
    dimensions=(3,),
    required=True,
    start=3e-5,
    mappable=True,
    volumetric=True,
)


def _weighted_forms(aquifer: AquiferKind, logs: LogParameters) -> list[WeightedForm]:
    return [power_law(forms.capacity, logs, specific_storage=1)]


TERM = Term((_SPECIFIC_STORAGE,), _weighted_forms, z_power=1, mesh_length=MeshLength.DIFFUSION)
