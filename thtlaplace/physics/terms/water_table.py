"""A linearized water table: the storage Sy on the top face. It is the second term of the paper's equation (3)."""

from thtlaplace.fem import forms
from thtlaplace.physics.property import LARGEST_POROSITY, Property
from thtlaplace.physics.term import AquiferKind, LogParameters, MeshLength, Term, WeightedForm, power_law

_SPECIFIC_YIELD = Property(
    "specific_yield",
    "",
    "It makes the top of a 3D aquifer a water table.",
    limits=(1e-8, 1e2),
    usual=(1e-4, 1),
    ceiling=LARGEST_POROSITY,
    dimensions=(3,),
    start=0.1,
    mappable=True,
)
_DRAINAGE = Property(
    "drainage_times",
    "s",
    "A list of the delays with which equal shares of the specific yield drain. By default it drains at once.",
    limits=(1e-6, 1e14),
    usual=(1e-2, 1e10),
    dimensions=(3,),
    optional=True,
    is_list=True,
)


def _weighted_forms(aquifer: AquiferKind, logs: LogParameters) -> list[WeightedForm]:
    """Gradual drainage follows Moench, Garabedian and LeBlanc (2001)."""
    times = [name for name in logs if name.startswith(_DRAINAGE.name)]
    share = power_law(forms.top, logs, 1 / max(len(times), 1), specific_yield=1)
    return [share.delayed("lumped", logs, **{name: 1}) for name in times] or [share]


TERM = Term((_SPECIFIC_YIELD, _DRAINAGE), _weighted_forms, z_power=1, mesh_length=MeshLength.LATE_DIFFUSION)
