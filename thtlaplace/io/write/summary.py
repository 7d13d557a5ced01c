"""The content of summary.json."""

import platform
from dataclasses import asdict
from typing import Any

import numpy as np
import scipy

from thtlaplace.fem.versions import library_versions
from thtlaplace.io.report.display import describe_value
from thtlaplace.io.report.verdict import verdict
from thtlaplace.physics.catalogue import property_of
from thtlaplace.settings import Settings
from thtlaplace.study.study import Study
from thtlaplace.version import RESULT_FORMAT, VERSION
from thtlaplace.workflows.results import Fit, Plan, Simulation, Tomogram, Validation


def summarize(result: Simulation) -> dict[str, Any]:
    summary = _common(result.study, result.converged, result.warnings, result.ranks) | {
        "verdict": verdict(result),
        "readings": len(result.readings),
        "unknowns": result.unknowns,
        "rmse_m": result.rmse,
        "solver": asdict(result.effort),
    }
    if logged := result.study.survey.logged:
        summary["loggers"] = [each.account for each in logged]
    if check := result.mesh_check:
        summary["mesh_check"] = {
            "rms_m": check.rms,
            "largest_m": check.largest,
            "noise_m": check.noise,
            "unknowns": check.unknowns,
        }
    if isinstance(result, Fit):
        summary |= {"parameters": _parameters(result), **_findings(result)}
    if isinstance(result, Validation):
        errors = {"held_out_rmse_m": result.rmse, "uniform_held_out_rmse_m": result.uniform_rmse}
        summary |= errors | {"held_out_coverage": result.coverage, "held_out_by": result.by}
    if isinstance(result, Plan):
        chosen = {
            kind + "s": [c.name for c in result.choices if c.chosen and c.kind == kind]
            for kind in ("test", "well", "time")
        }
        summary |= {"chosen": chosen, "variance_left": result.variance_left}
    if isinstance(result, Tomogram):
        summary |= {
            "iterations": result.iterations,
            "history": [asdict(iteration) for iteration in result.history],
            "uniform_rmse_m": result.uniform.rmse,
            "uniform_parameters": _parameters(result.uniform),
        }
    return summary


def summarize_failure(study: Study, message: str, ranks: int) -> dict[str, Any]:
    """For a run that ended before it had any result."""
    return _common(study, False, [message], ranks) | {"rmse_m": None}


def _common(study: Study, converged: bool, warnings: list[str], ranks: int) -> dict[str, Any]:
    versions = {"thtlaplace": VERSION, "python": platform.python_version(), **library_versions()}
    return {
        "format": RESULT_FORMAT,
        "converged": converged,
        "warnings": warnings,
        "versions": versions | {"numpy": np.__version__, "scipy": scipy.__version__},
        "ranks": ranks,
        "settings": _settings(study),
    }


def _settings(study: Study) -> dict[str, Any]:
    return {
        "data": study.selection.model_dump(),
        "aquifer": _described(study.aquifer),
        "zones": {name: _described(zone) for name, zone in study.zones.items()},
        "domain": _described(study.domain),
        "estimate": {name: prior.model_dump(exclude_none=True) for name, prior in study.estimate.items()},
        "noise": study.noise.model_dump() if study.noise else None,
        "solver": study.solver.model_dump(),
        "inversion": study.inversion.model_dump(),
        "fit": {"hold": list(study.hold)},
        "design": study.design.model_dump(exclude_unset=True),
    }


def _described(settings: Settings) -> dict[str, Any]:
    return {name: describe_value(value) for name, value in settings if value is not None}


def _parameters(result: Fit) -> dict[str, Any]:
    return {name: asdict(value) | {"unit": property_of(name).unit} for name, value in result.parameters.items()}


def _findings(result: Fit) -> dict[str, Any]:
    found, readings = result.findings, result.readings
    return {
        "estimated": found.estimated,
        "misfit_over_noise": found.misfit,
        "evidence_of_structure": found.evidence,
        "shows_structure": found.shows_structure,
        "kept_uniform": found.flat,
        "on_bounds": found.on_bounds,
        "numerical_error_over_noise": found.numerical_error,
        "outliers": [
            {"test": readings.test[i], "well": readings.well[i], "time_s": readings.time[i]} for i in found.outliers
        ],
        "suspect_series": [asdict(each) for each in found.suspects],
        "broken_reciprocity": [asdict(each) for each in found.asymmetries],
    }
