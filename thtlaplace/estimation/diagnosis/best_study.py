"""A diagnosed model as a study, which `fit` and `invert` take as it is."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from thtlaplace.estimation.diagnosis.features import EDGES
from thtlaplace.estimation.diagnosis.search import Candidate, ModelSearch
from thtlaplace.physics.catalogue import name_of
from thtlaplace.study.aquifer import Aquifer
from thtlaplace.study.domain import SIDES, Domain
from thtlaplace.study.study import Study, with_values

_REACH = 10  # in units of √(Dt), beyond which the domain's other sides are never felt


def best_study(plain: Study, search: ModelSearch) -> Study:
    """`plain` is the study with nothing said of its aquifer."""
    best = search.candidates[0]
    values = {label: each.value for label, each in best.parameters.items() if not label.startswith("edge_")}
    # A value under [aquifer] makes an estimate take up the wells' own.
    switches: dict[str, Any] = {name_of(label): 0.0 for label in values if name_of(label) in ("skin", "well_loss")}
    aquifer = Aquifer(**switches, delay_shape=best.delay_shape)
    study = replace(plain, aquifer=aquifer, free=[label for label in values if name_of(label) == "casing_radius"])
    if EDGES.intersection(best.features):
        domain, free = _bounded(best, search)
        study = replace(study, domain=domain, free=[*study.free, *free])
    return with_values(study, values)


def _bounded(best: Candidate, search: ModelSearch) -> tuple[Domain, list[str]]:
    """A square with the edge as one side; and that side's label, if it is a rectangle's and so can be estimated."""
    site, values = search.closed_form.site, search.models[0].values
    distance, direction = best.parameters["edge_distance"].value, values["edge_direction"]
    diffusivity = (
        values["transmissivity"] / values["storativity"] * math.sqrt(max(r := values.get("horizontal_ratio", 1), 1 / r))
    )
    felt = _REACH * math.sqrt(diffusivity * max(site.schedule.times.max(), *site.periods, 0))
    size = float(np.clip(felt, 20 * (distance + site.extent), 1e4 * (distance + site.extent)))
    normal, well = np.exp(1j * math.radians(direction)), site.positions[site.sources[0]] @ [1, 1j]
    corners = well + normal * np.array(
        [distance - 1j * size, distance + 1j * size, -size + 1j * size, -size - 1j * size]
    )
    is_barrier = "no-flow-edge" in best.features
    if direction % 90:
        outline = tuple(zip(corners.real.tolist(), corners.imag.tolist(), strict=True))
        return Domain(outline=outline, edges=("no_flow" if is_barrier else "fixed", "fixed", "fixed", "fixed")), []
    side = SIDES[(1 + round(direction / 90)) % 4]
    x, y = ((float(part.min()), float(part.max())) for part in (corners.real, corners.imag))
    return Domain(x=x, y=y, no_flow=(side,) * is_barrier), [f"domain.{side}"]
