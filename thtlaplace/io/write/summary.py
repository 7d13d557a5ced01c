"""The content of summary.json."""

import platform
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import scipy

from thtlaplace.estimation.diagnosis.search import Candidate
from thtlaplace.estimation.parameters import Parameter
from thtlaplace.fem.versions import library_versions
from thtlaplace.io.report.display import describe_value
from thtlaplace.io.report.verdicts.verdict import details, verdict
from thtlaplace.settings import Settings
from thtlaplace.study.baseline.history import tests_of
from thtlaplace.study.baseline.levelling import estimated_statics
from thtlaplace.study.geology.lines import KINDS, Fault
from thtlaplace.study.study import Study, unit_of
from thtlaplace.study.wells import STEADY
from thtlaplace.version import RESULT_FORMAT, VERSION
from thtlaplace.workflows.results import Diagnosis, Fit, Plan, Simulation, Tomogram, Validation


def summarize(result: Simulation) -> dict[str, Any]:
    summary = _common(result.study, result.converged, result.warnings, result.ranks) | {
        "verdict": verdict(result),
        "details": details(result),
        "readings": len(result.readings),
        "unknowns": result.unknowns,
        "rmse_m": result.rmse,
        "solver": asdict(result.effort),
    }
    if logged := result.study.survey.logged:
        summary["loggers"] = [each.account for each in logged]
    if levels := estimated_statics(result.study.survey):
        summary["static_levels"] = [
            {"test": test, "well": well, "depth_m" if each.sign > 0 else "head_m": each.level}
            for (test, well), each in levels.items()
        ]
    if earlier := result.study.survey.earlier:
        summary["superposed_tests"] = {test: tests_of(felt) for test, felt in earlier.items()}
    if check := result.mesh_check:
        summary["mesh_check"] = {
            "rms_m": check.rms,
            "largest_m": check.largest,
            "noise_m": check.noise,
            "unknowns": check.unknowns,
            "cannot_show": check.unseen,
        }
    if isinstance(result, Fit):
        summary |= {"parameters": _parameters(result.parameters, result.study), **_findings(result)}
        summary |= {"barriers": barriers} if (barriers := _barriers(result)) else {}
    if isinstance(result, Diagnosis):
        summary |= {"models": [_model(each, result.study) for each in result.models], "untested": result.untested}
    if isinstance(result, Validation):
        errors = {"held_out_rmse_m": result.rmse, "uniform_held_out_rmse_m": result.uniform_rmse}
        summary |= errors | {"held_out_coverage": result.coverage, "held_out_by": result.by}
    if isinstance(result, Plan):
        chosen = {
            kind + "s": [_time(c.name) for c in result.choices if c.chosen and c.kind == kind]
            for kind in ("test", "well", "time")
        }
        summary |= {"chosen": chosen, "variance_left": result.variance_left}
    if isinstance(result, Tomogram):
        summary |= {
            "suggests_missing_physics": result.suggests_missing_physics,
            "map_weight": result.findings.map_weight,
            "bands_widened_by": result.findings.band_factor,
            "iterations": result.iterations,
            "history": [asdict(iteration) for iteration in result.history],
            "uniform_rmse_m": result.uniform.rmse,
            "uniform_parameters": _parameters(result.uniform.parameters, result.study),
        }
    if isinstance(result, Tomogram) and (facies := result.facies):
        summary["facies"] = {
            "names": facies.names,
            "values": {
                name: [asdict(each) | {"unit": unit_of(name, result.study)} for each in own]
                for name, own in facies.values.items()
            },
            "evidence_over_smooth": facies.evidence,
            "preferred": facies.is_preferred,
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
        **({"layers": {layer.name: _described(layer) for layer in study.layers}} if study.layers else {}),
        "zones": {name: _described(zone) for name, zone in study.zones.items()},
        **{
            kind.section: {name: _described(line) for name, line in lines.items()}
            for kind in KINDS
            if (lines := getattr(study, kind.section))
        },
        "domain": _described(study.domain),
        "estimate": {name: prior.model_dump(exclude_none=True) for name, prior in study.estimate.items()},
        "noise": study.noise.model_dump() if study.noise else None,
        "solver": study.solver.model_dump(),
        "inversion": study.inversion.model_dump(),
        "fit": {"hold": list(study.hold), "free": list(study.free)},
        "design": study.design.model_dump(exclude_unset=True),
    }


def _described(settings: Settings) -> dict[str, Any]:
    return {name: describe_value(value) for name, value in settings if value is not None}


def _parameters(parameters: Mapping[str, Parameter], study: Study) -> dict[str, Any]:
    return {name: asdict(value) | {"unit": unit_of(name, study)} for name, value in parameters.items()}


def _barriers(result: Fit) -> dict[str, Any]:
    """A fault that the data do not support has no line."""
    found: dict[str, Any] = {
        name: {"line": each.ends().tolist(), "centre": each.centre} if isinstance(each, Fault) else {"line": each.line}
        for name, each in result.fitted.barriers.items()
    }
    if isinstance(result, Tomogram) and (fault := result.fault):
        found.setdefault(fault.name, {"line": None}).update(supported=fault.is_supported, evidence=fault.evidence)
    return found


def _model(model: Candidate, study: Study) -> dict[str, Any]:
    return {
        "features": model.features,
        "parameters": _parameters(model.parameters, study),
        "delay_shape": model.delay_shape,
        "rmse_m": model.rmse,
        "score": model.score,
        "can_be_mapped": model.can_be_mapped,
        "plausible": model.is_plausible,
        "systematic_misfit": model.is_systematic,
        "converged": model.converged,
    }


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
        "systematic_misfit": found.is_systematic,
        "intervals_widened_by": found.widening,
        "outliers": [
            {"test": readings.test[i], "well": readings.well[i], "time_s": _time(readings.time[i])}
            for i in found.outliers
        ],
        "logs_set_aside": found.wrong_logs,
        "suspect_series": [asdict(each) for each in found.suspects],
        "broken_reciprocity": [asdict(each) for each in found.asymmetries],
    }


def _time(value: Any) -> Any:
    """JSON has no infinity."""
    return STEADY if value == np.inf else value
