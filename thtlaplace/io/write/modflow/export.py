"""The command `export`: from an estimate to the files of a flow model."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from thtlaplace.aquifer.blocks.model import BlockModel
from thtlaplace.aquifer.setup import Setup
from thtlaplace.errors import InputError
from thtlaplace.estimation.posterior import Posterior
from thtlaplace.extras import optional
from thtlaplace.io.write.modflow.names import plain_names
from thtlaplace.io.write.modflow.own_files import own_flow_model
from thtlaplace.io.write.modflow.resampling import OwnModel
from thtlaplace.io.write.modflow.simulation import HEADS, OUTPUTS, Simulations
from thtlaplace.io.write.netcdf import read_realization
from thtlaplace.io.write.posterior_file import read_posterior
from thtlaplace.io.write.result_folder import explaining_failure
from thtlaplace.log import log, warn
from thtlaplace.parallel.communicator import alone
from thtlaplace.study.coordinates import system_in_metres
from thtlaplace.study.selection import without_skipped_wells
from thtlaplace.study.study import Study
from thtlaplace.study.survey import placed_in_time
from thtlaplace.version import EXPORT_FORMAT, VERSION
from thtlaplace.workflows.results import Fit, Tomogram
from thtlaplace.workflows.steps.running import workflow_call

ACCOUNT = "export.json"

Estimate = Fit | Posterior | str | os.PathLike[str]


def export(
    estimate: Estimate,
    study: Study,
    folder: str | os.PathLike[str],
    *,
    to: str = "modflow6",
    realization: int | None = None,
    refinement: float = 1.0,
    onto: str | os.PathLike[str] | None = None,
    layers: Sequence[int] | None = None,
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> dict[str, Any]:
    """Write an estimated aquifer as a MODFLOW 6 simulation of each test, or as arrays for a model of your own.

    Parameters
    ----------
    estimate : Fit, Tomogram, Posterior, str or Path
        From `fit`, `invert` or `read_posterior`; or a folder of results.
    study : Study
        Its survey says what is pumped and read, and its `crs` where the site is.
    folder : str or Path
        It is made if need be, and gets a folder for each test.
    to : str
        The flow model, which is "modflow6".
    realization : int
        The number, from 0, of a realization to write in place of the estimate.
    refinement : dimensionless
        It divides the cells' sizes.
    onto : str or Path
        The mfsim.nam of your own simulation. Arrays on its grid are then written, and no simulations.
    layers : sequence of int
        The layers of that model, from 1, that the aquifer is. A plane aquifer needs them if there are several.
        A stack needs one for each of its own layers, or for each of its aquifers.
    overwrite : bool
        Whether to replace an export that the folder holds.
    comm : mpi4py communicator, optional
        The ranks that make this call, of which the first writes; the world by default.

    Returns
    -------
    dict
        The content of export.json, with the `warnings` that name any physics that was not carried over.
    """
    with workflow_call(comm, study) as (ranks, warnings):
        account = None
        with ranks.failing_together(), explaining_failure(folder := Path(folder)):
            _check_options(to, refinement, onto, layers)
            if ranks.is_root:
                posterior = _posterior(estimate, realization)
                setup = _setup(posterior.applied_to(study))
                if (folder / ACCOUNT).exists() and not overwrite:
                    raise InputError(f"{folder}: already holds an export. Choose another folder, or use --overwrite.")
                account = {"format": EXPORT_FORMAT, "to": to, "version": VERSION, "converged": posterior.converged}
                with tempfile.TemporaryDirectory() as staging:
                    if onto is None:
                        account |= _write_simulations(setup, refinement, Path(staging))
                    else:
                        account |= _write_arrays(os.fspath(onto), setup, layers, Path(staging))
                    account |= {"realization": realization, "warnings": list(warnings)}
                    _move_in(Path(staging), folder, account)
        return ranks.broadcast(account)


def _check_options(to: str, refinement: float, onto: object, layers: object) -> None:
    if to != "modflow6":
        raise InputError(f"to: must be modflow6, not {to!r}.")
    if not 0.25 <= refinement <= 8:
        raise InputError(f"refinement: must be from 0.25 to 8, not {refinement:g}.")
    if onto is not None and refinement != 1:
        raise InputError("refinement: a model of your own keeps its grid. Remove it.")
    if onto is None and layers is not None:
        raise InputError("layers: they are those of a model of your own, so name that with onto.")
    optional("flopy", "Exporting to MODFLOW 6")


def _posterior(estimate: Estimate, realization: int | None) -> Posterior:
    if not isinstance(estimate, Fit | Posterior | str | os.PathLike):
        raise InputError("estimate: must come from fit, invert or read_posterior, or be a folder of results.")
    posterior = estimate.posterior if isinstance(estimate, Fit) else estimate
    posterior = posterior if isinstance(posterior, Posterior) else read_posterior(posterior)
    if not posterior.converged:
        warn("The estimate did not converge, so the export cannot be relied on.")
    if realization is None:
        return posterior
    if isinstance(estimate, Posterior):
        raise InputError("realization: a Posterior holds none. Pass the result of invert, or its folder.")
    if isinstance(estimate, Fit):
        maps = estimate.maps if isinstance(estimate, Tomogram) else {}
        count = min((len(each.realizations) for each in maps.values()), default=0)
        drawn = {
            name: each.realizations[realization] - each.log_value
            for name, each in maps.items()
            if 0 <= realization < count
        }
    else:
        count, drawn = read_realization(Path(estimate), posterior.priors, realization)
    if not drawn:
        held = (
            f"those from 0 to {count - 1}"
            if count
            else "none. Ask invert for some, with realizations under [inversion]"
        )
        raise InputError(f"realization: there is no number {realization}. The estimate has {held}.")
    return posterior.moved_by(drawn)


def _setup(study: Study) -> Setup:
    study = replace(study, survey=without_skipped_wells(study.survey, study.selection))
    setup = Setup(replace(study, solver=study.solver.model_copy(update={"group_size": 1})), alone())
    for name in setup.missing():
        raise InputError(f"The estimate has no {name}, as its readings were all steady. It serves steady ones only.")
    return setup


def _write_simulations(setup: Setup, refinement: float, folder: Path) -> dict[str, Any]:
    study = setup.study
    if study.survey.earlier:
        warn("Each exported test starts from rest, without the earlier tests' pumping that the estimate allowed for.")
        study = replace(study, survey=placed_in_time(study.survey, {}, {}))
        setup = _setup(study)
    if thickness := study.aquifer.saturated_thickness:
        warn(
            f"The exported aquifer is confined, so it gives Jacob's corrected drawdown s'. With b = {thickness:g} m, "
            "the water table falls by b (1 - √(1 - 2 s'/b))."
        )
    model, system = BlockModel(setup, refinement), system_in_metres(study.crs, study.units, setup.site.positions)
    simulations, readings = Simulations(model, system and system.to_wkt("WKT1_ESRI")), study.survey.readings
    folders = plain_names(dict.fromkeys(readings.test.tolist()), taken=[ACCOUNT])
    for test, name in folders.items():
        log.info("Writing the test %s", test)
        simulations.write(test, folder / name)
    return {
        "crs": study.crs,
        "length_unit": "meters",
        "time_unit": "seconds",
        "shape": model.grid.shape,
        "tests": folders,
        "heads": HEADS,
        "columns": simulations.columns,
    } | ({"stream_columns": simulations.stream_columns} if model.streams else {})


def _write_arrays(place: str, setup: Setup, layers: Sequence[int] | None, folder: Path) -> dict[str, Any]:
    for name in setup.medium.lines:
        warn(f"Arrays cannot hold the line '{name}'. Add it to your model yourself, as with its HFB or GHB package.")
    with own_flow_model(place) as (path, flow):
        model = OwnModel(path, flow, setup)
        arrays = model.resampled(layers)
    for name, values in arrays.items():
        np.savetxt(folder / f"{name}.txt", values.reshape(-1, values.shape[-1]), "%.8g")
    return {
        "model": model.name,
        "length_unit": model.length_unit,
        "time_unit": model.time_unit,
        "shape": [int(count) for count in model.shape],
        "arrays": list(arrays),
        "mapped_cells": int(arrays["mapped"].sum()),
    }


def _move_in(staging: Path, folder: Path, account: dict[str, Any]) -> None:
    """What an earlier export listed goes, with MODFLOW's output from it. Any other file stays."""
    names = sorted(path.relative_to(staging).as_posix() for path in staging.rglob("*") if path.is_file())
    stale = _listed_files(folder)
    for name in (name for name in names if (folder / name).exists() and folder / name not in stale):
        raise InputError(f"{folder}: holds a {name} that no export wrote. Choose another folder.")
    (staging / ACCOUNT).write_text(json.dumps(account | {"files": names}, indent=2) + "\n", encoding="utf-8")
    account["files"] = names
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as beside:  # a full disk shows before any loss
        shutil.copytree(staging, beside, dirs_exist_ok=True)
        tests = {path.parent for path in stale} - {folder}
        for path in (folder / ACCOUNT, *stale, *(test / name for test in tests for name in OUTPUTS)):
            path.unlink(missing_ok=True)
        for test in tests:
            with suppress(OSError):
                test.rmdir()
        for name in (*names, ACCOUNT):
            (folder / name).parent.mkdir(exist_ok=True)
            Path(beside, name).replace(folder / name)


def _listed_files(folder: Path) -> list[Path]:
    try:
        listed = [folder / name for name in json.loads((folder / ACCOUNT).read_text(encoding="utf-8"))["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [path for path in listed if path.resolve().is_relative_to(folder.resolve())]
