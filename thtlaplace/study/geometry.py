"""The lengths of a study that `fit` can estimate."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from thtlaplace.errors import InputError, suggest
from thtlaplace.study.aquifer import Aquifer
from thtlaplace.study.domain import Domain
from thtlaplace.study.survey import Survey

_SIDES = {"west": ("x", 0), "east": ("x", 1), "south": ("y", 0), "north": ("y", 1)}  # the axis, and which end of it
_LEAST_GAP = 0.02  # of the thickness, that a search leaves under the deepest screen at its start


@dataclass(frozen=True)
class Dimension:
    """value = limit + sign × exp(parameter), so that no side or base can pass the wells."""

    label: str
    limit: float
    sign: int
    start: float  # the parameter, as the study gives it

    def value(self, parameter: float) -> float:
        return self.limit + self.sign * math.exp(parameter)


def dimensions(labels: Iterable[str], survey: Survey, aquifer: Aquifer, domain: Domain) -> list[Dimension]:
    found = []
    for label in dict.fromkeys(labels):
        owner, _, name = label.rpartition(".")
        wells = {well.name: well for well in survey.wells}
        if owner == "domain" and name in _SIDES:
            found.append(_side(label, name, survey, domain))
        elif name == "casing_radius" and owner in wells:
            if not (start := wells[owner].casing_radius or wells[owner].radius):
                raise InputError(f"free: {label} needs the well's radius in the wells table.")
            found.append(Dimension(label, 0.0, 1, math.log(start)))
        elif label == "thickness":
            found.append(_thickness(survey, aquifer))
        else:
            known = ["thickness", *(f"domain.{side}" for side in _SIDES), *(f"{well}.casing_radius" for well in wells)]
            raise InputError(f"free: '{label}' is no geometry that fit can estimate. {suggest(label, known)}")
    return found


def with_side(domain: Domain, side: str, place: float) -> Domain:
    axis, end = _SIDES[side]
    return domain.model_copy(
        update={axis: tuple(place if i == end else old for i, old in enumerate(getattr(domain, axis)))}
    )


def _side(label: str, side: str, survey: Survey, domain: Domain) -> Dimension:
    (axis, end), sign = _SIDES[side], 2 * _SIDES[side][1] - 1
    if getattr(domain, axis) is None:
        raise InputError(f"free: {label} needs a rectangle to start from. Give x and y under [domain].")
    limit = sign * max(sign * getattr(well, axis) + (well.radius or 0.0) for well in survey.wells)
    if (gap := sign * (getattr(domain, axis)[end] - limit)) <= 0:
        raise InputError(f"free: {label} must start beyond all the wells. Move it outwards.")
    return Dimension(label, limit, sign, math.log(gap))


def _thickness(survey: Survey, aquifer: Aquifer) -> Dimension:
    if aquifer.thickness is None:
        raise InputError("free: thickness needs a value to start from, under [aquifer].")
    bottoms = [well.z_bottom for well in survey.wells if well.z_bottom is not None]
    deepest = (aquifer.top or 0.0) - min(bottoms, default=aquifer.top or 0.0)
    return Dimension(
        "thickness", deepest, 1, math.log(max(aquifer.thickness - deepest, _LEAST_GAP * aquifer.thickness))
    )
