"""Leakage through an aquitard: s/c (Hantush and Jacob 1955)."""

from thtlaplace.fem import forms
from thtlaplace.physics.property import Property
from thtlaplace.physics.term import AquiferKind, LogParameters, MeshLength, Term, WeightedForm, power_law

RESISTANCE = Property(
    "leakage_resistance",
    "s",
    "An aquitard's thickness over its conductivity. In 3D it lies on top, or at the base under a water table.",
    limits=(1e-2, 1e18),
    usual=(1e2, 1e14),
    start=1e7,
    mappable=True,
)


def aquitard_face(aquifer: AquiferKind) -> forms.Form:
    return forms.capacity if aquifer.thickness is None else forms.base if aquifer.has_water_table else forms.top


def _weighted_forms(aquifer: AquiferKind, logs: LogParameters) -> list[WeightedForm]:
    return [power_law(aquitard_face(aquifer), logs, leakage_resistance=-1)]


TERM = Term((RESISTANCE,), _weighted_forms, z_power=0, mesh_length=MeshLength.LEAKAGE)
