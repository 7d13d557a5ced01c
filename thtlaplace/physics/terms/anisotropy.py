"""Horizontal anisotropy, as what it adds to isotropic conduction."""

import numpy as np

from thtlaplace.fem import forms
from thtlaplace.physics.property import Property
from thtlaplace.physics.term import AquiferKind, LogParameters, Term, WeightedForm

_RATIO = Property(
    "horizontal_ratio",
    "",
    "The conduction across horizontal_direction, over that along it. Their geometric mean is T or K.",
    limits=(1e-6, 1e6),
    usual=(1e-3, 1e3),
    default=1.0,
    volumetric=True,
)
_DIRECTION = Property(
    "horizontal_direction",
    "degree",
    "The direction of that anisotropy, anticlockwise from the x axis.",
    limits=(-1e4, 1e4),
    usual=(-360, 360),
    default=0.0,
    scale=180 / np.pi,
    period=np.pi,
)


def _weighted_forms(aquifer: AquiferKind, logs: LogParameters) -> list[WeightedForm]:
    """T/√ratio along the direction θ and T√ratio across it: the mean of those, less half their gap turned by 2θ."""
    conduction, ratio, direction = aquifer.conduction, _RATIO.name, _DIRECTION.name
    isotropic = np.exp(logs[conduction])
    mean, gap = isotropic * np.cosh(logs[ratio] / 2), isotropic * np.sinh(logs[ratio] / 2)
    cos, sin = np.cos(2 * logs[direction]), np.sin(2 * logs[direction])
    stretch, shear = -gap * cos, -gap * sin
    return [
        WeightedForm(forms.horizontal, mean - isotropic, {conduction: mean - isotropic, ratio: gap / 2}),
        WeightedForm(forms.stretch, stretch, {conduction: stretch, ratio: -mean * cos / 2, direction: -2 * shear}),
        WeightedForm(forms.shear, shear, {conduction: shear, ratio: -mean * sin / 2, direction: 2 * stretch}),
    ]


TERM = Term((_RATIO, _DIRECTION), _weighted_forms, z_power=0)
