"""Storage that answers late in a 3D aquifer, as from the blocks of a fractured rock."""

from thtlaplace.fem import forms
from thtlaplace.physics.property import Property
from thtlaplace.physics.term import AquiferKind, LogParameters, MeshLength, Term, WeightedForm, power_law
from thtlaplace.physics.terms.delayed_storage import DELAY

_STORAGE = Property(
    "delayed_specific_storage",
    "1/m",
    "The specific storage of a 3D aquifer that answers late, beside its own.",
    limits=(1e-13, 1e2),
    usual=(1e-9, 0.1),
    dimensions=(3,),
    mappable=True,
    volumetric=True,
)


def _weighted_forms(aquifer: AquiferKind, logs: LogParameters) -> list[WeightedForm]:
    return [power_law(forms.capacity, logs, delayed_specific_storage=1).delayed(aquifer.delay_shape, logs, delay=1)]


TERM = Term((_STORAGE, DELAY), _weighted_forms, z_power=1, mesh_length=MeshLength.LATE_DIFFUSION)
