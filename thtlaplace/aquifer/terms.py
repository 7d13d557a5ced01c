"""The physics: which forms make up K and M, and how the properties weigh them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from thtlaplace.aquifer.medium import Medium
from thtlaplace.arrays import Floats
from thtlaplace.fem import forms

Codes = Mapping[str, Floats]  # each property's code in each cell


@dataclass(frozen=True)
class Term:
    form: forms.Form
    power: int  # of z: 0 adds the form to K, and 1 to M
    coefficient: Floats
    slopes: Mapping[str, Floats]  # of the coefficient, by the properties' codes


def form_of(medium: Medium, name: str) -> forms.Form:
    """A form that acts wherever the property does."""
    if name == "leakage_resistance" and medium.span:
        return forms.base if "specific_yield" in medium.names else forms.top
    return {"specific_yield": forms.top, "bed_conductance": forms.river}.get(name, forms.capacity)


def terms(medium: Medium, codes: Codes, solid_share: Floats | float) -> list[Term]:
    """`solid_share` is the part of each cell that is aquifer and not borehole."""

    def power_law(form: forms.Form, power: int, exponents: dict[str, int], factor: Floats | float = 1.0) -> Term:
        value = factor * np.exp(sum(exponent * codes[name] for name, exponent in exponents.items()))
        return Term(form, power, value, {name: exponent * value for name, exponent in exponents.items()})

    found = [power_law(forms.capacity, 1, {medium.storage: 1}, solid_share)]
    if "horizontal_ratio" in codes:
        found += _anisotropic(medium.conduction, codes)
    else:
        found.append(power_law(forms.horizontal, 0, {medium.conduction: 1}))
    if medium.span:
        found.append(power_law(forms.vertical, 0, {medium.conduction: 1, "vertical_ratio": 1}))
    if "specific_yield" in codes:
        found.append(power_law(forms.top, 1, {"specific_yield": 1}))
    if "leakage_resistance" in codes:
        found.append(power_law(form_of(medium, "leakage_resistance"), 0, {"leakage_resistance": -1}))
    if "bed_conductance" in codes:
        bank = medium.span[1] - medium.span[0] if medium.span else 1.0
        found.append(power_law(forms.river, 0, {"bed_conductance": 1}, 1 / bank))
    return found


def _anisotropic(conduction: str, codes: Codes) -> list[Term]:
    """T/√ratio along the direction θ and T√ratio across: the mean of those, less half their gap turned by 2θ."""
    ratio, direction = "horizontal_ratio", "horizontal_direction"
    mean, gap = (np.exp(codes[conduction]) * shape(codes[ratio] / 2) for shape in (np.cosh, np.sinh))
    cos, sin = np.cos(2 * codes[direction]), np.sin(2 * codes[direction])
    return [
        Term(forms.horizontal, 0, mean, {conduction: mean, ratio: gap / 2}),
        Term(forms.stretch, 0, -gap * cos, {conduction: -gap * cos, ratio: -mean * cos / 2, direction: 2 * gap * sin}),
        Term(forms.shear, 0, -gap * sin, {conduction: -gap * sin, ratio: -mean * sin / 2, direction: -2 * gap * cos}),
    ]
