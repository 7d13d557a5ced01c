"""Storage that answers late in a plane aquifer.

It is the blocks of a fractured rock (Warren and Root 1963), or the delayed yield of a water table (Boulton 1963).
"""

from thtlaplace.fem import forms
from thtlaplace.physics.property import LARGEST_POROSITY, Property
from thtlaplace.physics.term import AquiferKind, LogParameters, MeshLength, Term, WeightedForm, power_law

DELAY = Property(
    "delay",
    "s",
    "The mean time by which the delayed storage lags behind the head.",
    limits=(1e-6, 1e14),
    usual=(1e-2, 1e10),
    start=3600.0,
    mappable=True,
    volumetric=True,
)
_STORATIVITY = Property(
    "delayed_storativity",
    "",
    "The storativity of a plane aquifer that answers late, beside its own.",
    limits=(1e-14, 1e3),
    usual=(1e-9, 1),
    ceiling=LARGEST_POROSITY,
    dimensions=(2,),
    mappable=True,
)


def _weighted_forms(aquifer: AquiferKind, logs: LogParameters) -> list[WeightedForm]:
    return [power_law(forms.capacity, logs, delayed_storativity=1).delayed(aquifer.delay_shape, logs, delay=1)]


TERM = Term((_STORATIVITY, DELAY), _weighted_forms, z_power=1, mesh_length=MeshLength.LATE_DIFFUSION)
