"""A diagnosed model as a study, which `fit` and `invert` take as it is."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from thtlaplace.estimation.diagnosis.models import VERTICAL, Model, Models
from thtlaplace.estimation.diagnosis.search import ModelSearch
from thtlaplace.physics.catalogue import name_of
from thtlaplace.study.domain import SIDES, Domain
from thtlaplace.study.study import Study

_REACH = 10  # in units of √(Dt), beyond which the domain's other sides are never felt


def best_study(plain: Study, search: ModelSearch) -> Study:
    """Of the best model that a study can describe. `plain` has the survey and the settings."""
    model, best = next(pair for pair in zip(search.models, search.candidates, strict=True) if pair[1].can_be_mapped)
    reported = {label: each.value for label, each in best.parameters.items() if label.startswith("horizontal_")}
    survey = copy.copy(plain.survey)
    if not model.features & VERTICAL:
        survey.wells = tuple(
            each.model_copy(update=dict.fromkeys(("z_top", "z_bottom", "blanks"))) for each in survey.wells
        )
    family = Models(replace(plain, survey=survey))
    study = family.as_study(replace(model, values={**model.values, **reported}))
    domain, sides = _bounded(model, search.family) if model.edge_signs else (Domain(), [])
    return replace(study, domain=domain, free=[*(k for k in model.values if name_of(k) == "casing_radius"), *sides])


def _bounded(model: Model, family: Models) -> tuple[Domain, list[str]]:
    """A rectangle with each edge as a side; and those sides' labels, if they follow the axes and can be estimated."""
    site, values, distances = family.site, model.values, family.edge_distances(model)
    diffusivity = max(
        value / values[label.replace("transmissivity", "storativity")]
        for label, value in values.items()
        if name_of(label) == "transmissivity"
    ) * math.sqrt(max(ratio := values.get("horizontal_ratio", 1), 1 / ratio))
    felt, width = (
        _REACH * math.sqrt(diffusivity * max(site.schedule.latest, *site.periods, 0)),
        sum(distances) + site.extent,
    )
    size, direction = (
        float(np.clip(felt, 20 * width, (200 if distances[1:] else 1e4) * width)),
        values["edge_direction"] % 360,
    )
    normal, well = np.exp(1j * math.radians(direction)), site.positions[site.sources[0]] @ [1, 1j]
    near, far = (*distances, size)[:2]
    corners = well + normal * np.array([near - 1j * size, near + 1j * size, -far + 1j * size, -far - 1j * size])
    kinds: list[Any] = ["no_flow" if sign > 0 else "fixed" for sign in (*model.edge_signs, -1)]
    if direction % 90:
        outline = tuple(zip(corners.real.tolist(), corners.imag.tolist(), strict=True))
        return Domain(outline=outline, edges=(kinds[0], "fixed", kinds[1], "fixed")), []
    sides = [SIDES[(turn + round(direction / 90)) % 4] for turn in (1, 3)][: len(distances)]
    x, y = ((float(part.min()), float(part.max())) for part in (corners.real, corners.imag))
    no_flow = tuple(side for side, kind in zip(sides, kinds, strict=False) if kind == "no_flow")
    return Domain(x=x, y=y, no_flow=no_flow), [f"domain.{side}" for side in sides]
