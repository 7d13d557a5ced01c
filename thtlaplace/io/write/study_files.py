"""A diagnosed study as files: best.toml, and its three tables beside it."""

import json
import math
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from itertools import product
from typing import Any

import numpy as np

from thtlaplace.estimation.chosen_readings import chosen_survey
from thtlaplace.io.write.result_tables import Columns, columns_of
from thtlaplace.study.baseline.history import StaticLevel
from thtlaplace.study.baseline.levelling import estimated_statics
from thtlaplace.study.readings import Readings, as_oscillations, joined, series
from thtlaplace.study.study import Study
from thtlaplace.study.survey import Survey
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
    tables = {
        "wells": wells,
        "pumping": columns_of(survey.pumping, _OF_PUMPING),
        "observations": _observations(survey, readings[readings.period == 0]),
        "oscillations": columns_of(as_oscillations(readings, readings.drawdown), _OF_SWINGS),
    }
    return {
        BEST_TABLES[key]: {heading: column for heading, column in table.items() if any(v is not None for v in column)}
        for key, table in tables.items()
        if len(table["well"])
    }


def _observations(survey: Survey, readings: Readings) -> Columns:
    """Where it matters how the static levels were found, these are heads, with a row at rest for each that is known."""
    heading, values = "drawdown_m", readings.drawdown
    if estimated_statics(survey) or (survey.earlier and survey.statics):
        keys = [(test, well) for test, well, _ in series(readings, with_steady=True)]
        statics = {key: survey.statics.get(key, StaticLevel(0.0, -1.0)) for key in keys}
        at_rest = [Readings(*key, min(each.time, -1e-3), 0.0) for key, each in statics.items() if not each.is_estimated]
        readings = joined([*at_rest, readings])
        heading, values = "head_m", -readings.drawdown
    columns = {"test": readings.test, "well": readings.well, "time_s": readings.time, heading: values}
    return columns | ({} if np.isnan(readings.error).all() else {"error_m": readings.error})


def _timings(survey: Survey) -> dict[str, dict[str, str]]:
    """The sections under [tests], if any test feels another."""
    sections = {}
    for test, start in survey.starts.items() if survey.earlier else ():
        moments = {"start": start} | ({"end": start + math.ceil(survey.ends[test])} if test in survey.ends else {})
        texts = {key: f"{datetime.fromtimestamp(at, UTC):%Y-%m-%d %H:%M:%S}" for key, at in moments.items()}
        sections[f"tests.{json.dumps(test, ensure_ascii=False)}"] = texts
    return sections


def study_text(study: Study, tables: Mapping[str, Columns], comment: str) -> str:
    data = {key: name for key, name in BEST_TABLES.items() if name in tables}
    sections: dict[str, Mapping[str, Any]] = {
        "data": data | {"crs": study.crs, "per_decade": study.selection.per_decade},
        **_timings(study.survey),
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
