"""A diagnosed study as files: best.toml, and its three tables beside it."""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from thtlaplace.estimation.chosen_readings import chosen_survey
from thtlaplace.io.write.result_tables import Columns, columns_of
from thtlaplace.study.readings import as_oscillations
from thtlaplace.study.study import Study
from thtlaplace.units import unit_factor
from thtlaplace.version import STUDY_FORMAT

BEST_STUDY = "best.toml"
BEST_TABLES = {key: f"best-{key}.csv" for key in ("wells", "pumping", "observations", "oscillations")}

_OF_WELLS = {"radius": "radius", "casing_radius": "casing_radius", "skin": "skin", "well_loss": "well_loss"}
_OF_WELLS |= {"z_top (m)": "z_top", "z_bottom (m)": "z_bottom", "layer": "layer"}
_WHOLE_DEPTH: list[Any] = [(None, None)]
_OF_PUMPING = {"test": "test", "well": "well", "start_time_s": "start_time", "rate_m3_s": "rate"}
_OF_PUMPING |= {"amplitude_m3_s": "amplitude", "period_s": "period", "slug_m": "slug"}
_OF_SWINGS = {"test": "test", "well": "well", "period_s": "period", "amplitude_m": "amplitude", "lag_deg": "lag"}


def study_tables(study: Study) -> dict[str, Columns]:
    """By their files' names. The readings are those that `fit` would use, so loggers' files need not be read again."""
    unbinned = replace(study, selection=study.selection.model_copy(update={"per_decade": None}))
    survey, unit = study.survey, study.units.get("length", "m")
    readings = chosen_survey(unbinned, maps=False).readings
    rows = [
        well.model_copy(update={"z_top": top, "z_bottom": bottom, "layer": layer})
        for well in survey.wells
        for (top, bottom), layer in product(well.screens or _WHOLE_DEPTH, well.layers or [None])
    ]
    wells = columns_of(rows, {"well": "name", f"x ({unit})": "x", f"y ({unit})": "y"} | _OF_WELLS)
    wells |= {key: wells[key] / unit_factor(unit, "m") for key in list(wells)[1:3]}
    timed = readings[readings.period == 0]
    observations = {"test": timed.test, "well": timed.well, "time_s": timed.time, "drawdown_m": timed.drawdown}
    tables = {
        "wells": wells,
        "pumping": columns_of(survey.pumping, _OF_PUMPING),
        "observations": observations | ({} if np.isnan(timed.error).all() else {"error_m": timed.error}),
        "oscillations": columns_of(as_oscillations(readings, readings.drawdown), _OF_SWINGS),
    }
    return {
        BEST_TABLES[key]: {heading: column for heading, column in table.items() if any(v is not None for v in column)}
        for key, table in tables.items()
        if len(table["well"])
    }


def study_text(study: Study, tables: Mapping[str, Columns], comment: str) -> str:
    data = {key: name for key, name in BEST_TABLES.items() if name in tables}
    sections: dict[str, Mapping[str, Any]] = {
        "data": data | {"crs": study.crs, "per_decade": study.selection.per_decade},
        "aquifer": dict(study.aquifer),
        "domain": study.domain.model_dump(exclude_unset=True),
        "noise": study.noise.model_dump(exclude_unset=True) if study.noise else {},
        "fit": {"free": list(study.free), "hold": list(study.hold)},
        "report.units": {key: unit for key, unit in study.units.items() if key != "length"},
    }
    lines = [*(f"# {line}" for line in textwrap.wrap(comment, 118)), f"format = {STUDY_FORMAT}"]
    for name, table in (*sections.items(), *(("[layers]", dict(layer)) for layer in study.layers)):
        given = {key: value for key, value in table.items() if value not in (None, [], ())}
        # JSON writes these texts, numbers and lists just as TOML does.
        lines += (
            ["", f"[{name}]", *(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in given.items())]
            if given
            else []
        )
    return "\n".join(lines) + "\n"
