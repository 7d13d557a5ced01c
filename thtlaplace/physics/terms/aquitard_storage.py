"""Storage in a leaky aquitard whose far side keeps its head (Hantush 1960).

Its whole inflow is x coth(x) / c, with x² = z S c. Less the plain leakage 1/c, that is the answer of spheres with a
storage of S/3 and a mean delay of S c / 15.
"""

from thtlaplace.physics.property import LARGEST_POROSITY, Property
from thtlaplace.physics.term import AquiferKind, LogParameters, MeshLength, Term, WeightedForm, power_law
from thtlaplace.physics.terms.leakage import aquitard_face

_STORATIVITY = Property(
    "aquitard_storativity",
    "",
    "The storativity of the bed that leakage_resistance describes.",
    limits=(1e-14, 1e3),
    usual=(1e-9, 1),
    ceiling=LARGEST_POROSITY,
    mappable=True,
)


def _weighted_forms(aquifer: AquiferKind, logs: LogParameters) -> list[WeightedForm]:
    storage = power_law(aquitard_face(aquifer), logs, 1 / 3, aquitard_storativity=1)
    return [storage.delayed("sphere", logs, 1 / 15, aquitard_storativity=1, leakage_resistance=1)]


TERM = Term(
    (_STORATIVITY,), _weighted_forms, z_power=1, needs=("leakage_resistance",), mesh_length=MeshLength.LATE_DIFFUSION
)
