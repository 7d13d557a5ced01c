"""How well a map predicts a test that it has not seen."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from thtlaplace.arrays import Floats
from thtlaplace.batch.checkpoints import CheckpointStore
from thtlaplace.errors import ConvergenceError, InputError
from thtlaplace.estimation.chosen_readings import chosen_survey
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import log, warn
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.baseline.levelling import Levelling
from thtlaplace.study.programmes import programmes
from thtlaplace.study.selection import Selection
from thtlaplace.study.study import Study
from thtlaplace.study.survey import Survey
from thtlaplace.workflows.invert import invert_resumably
from thtlaplace.workflows.predict import predict
from thtlaplace.workflows.results import Validation
from thtlaplace.workflows.simulate import simulate
from thtlaplace.workflows.steps.running import workflow_call
from thtlaplace.workflows.steps.static_levels import restated


@dataclass(frozen=True)
class _Fold:
    columns: Floats  # the map's prediction, its deviation with the noise, and the uniform aquifer's prediction
    effort: Effort
    unknowns: int
    failure: str | None
    warnings: list[str]


def validate(study: Study, *, by: Literal["test", "well"] = "test", comm: MPI.Intracomm | None = None) -> Validation:
    """Leave out each test in turn, estimate everything again without it, and predict it.

    Parameters
    ----------
    study : Study
        As for `invert`. It needs readings from at least two tests.
    by : str
        "test" leaves out one test at a time. "well" leaves out together all the tests that pump one well, which is the
        fairer trial where a well is pumped more than once.
    comm : mpi4py communicator, optional
        The ranks that share the work; the world by default. Each must make the same call, and gets the whole result.

    Returns
    -------
    Validation
        `drawdown` and `uniform_drawdown` hold the metres that the maps and the best uniform aquifer predict.
        `rmse` and `uniform_rmse` are their errors, and `coverage` is the fraction inside their 95 % bands.

    Raises
    ------
    ConvergenceError
        If an inversion stops short. Its `result` is the whole validation.

    Examples
    --------
    >>> import thtlaplace as tht
    >>> wells = [tht.Well("P", 0, 0), tht.Well("A", 10, 0), tht.Well("B", 0, 25)]
    >>> pumping = [tht.Pumping("T1", "P", 0, "6 L/s"), tht.Pumping("T2", "A", 0, "6 L/s")]
    >>> readings = [
    ...     tht.Readings("T1", ["A", "A", "B", "B"], [60, 600, 60, 600], [0.539, 1.075, 0.171, 0.645]),
    ...     tht.Readings("T2", ["P", "P", "B", "B"], [60, 600, 60, 600], [0.539, 1.075, 0.147, 0.611]),
    ... ]
    >>> study = tht.Study(
    ...     tht.Survey(wells, pumping, readings),
    ...     estimate={"transmissivity": tht.Prior(variance=1, length=20)},
    ...     noise=tht.Noise(absolute="5 mm"),
    ... )
    >>> tht.validate(study).rmse < 0.005
    True
    """
    return validate_resumably(study, by, comm, None)


def validate_resumably(study: Study, by: str, mpi: MPI.Intracomm | None, store: CheckpointStore | None) -> Validation:
    """As `validate`, with a checkpoint in the store for each fold. The folds share nothing that has seen a reading."""
    with workflow_call(mpi, study, by) as (comm, warnings):
        chosen = replace(
            study,
            survey=chosen_survey(study, maps=True),
            selection=Selection(),
            inversion=study.inversion.model_copy(update={"realizations": 0}),
            domain=study.domain.model_copy(update={"check": False}),
        )
        readings, left_out = chosen.survey.readings, _left_out(chosen.survey, by)
        folds = _all_folds(chosen, left_out, comm, store)
        columns = np.empty((3, len(readings)))
        for tests, fold in zip(left_out, folds, strict=True):
            columns[:, np.isin(readings.test, tests)] = fold.columns
            for message in fold.warnings:
                warn(message)
        failures = [
            f"Without {_named(tests)}: {fold.failure}"
            for tests, fold in zip(left_out, folds, strict=True)
            if fold.failure
        ]
        levelling = Levelling(chosen.survey)
        result = Validation(
            study=study,
            readings=readings,
            drawdown=levelling.levelled(columns[0]),
            std=columns[1],
            uniform_drawdown=levelling.levelled(columns[2]),
            by=by,
            effort=Effort.total(fold.effort for fold in folds),
            unknowns=max(fold.unknowns for fold in folds),
            ranks=comm.size,
            converged=not failures,
            warnings=warnings,
        )
        result = restated(result, levelling.offsets(columns[0]), "drawdown", "uniform_drawdown")
        if failures:
            raise ConvergenceError(" ".join(failures), result)
        return result


def _left_out(survey: Survey, by: str) -> list[list[str]]:
    """The tests of each fold. By well, a test that pumps several wells joins their folds into one."""
    if by not in ("test", "well"):
        raise InputError(f'by: must be "test" or "well", not {by!r}.')
    tests = list(dict.fromkeys(survey.readings.test.tolist()))
    if len(tests) < 2:
        raise InputError("Validating needs readings from at least two tests: one to leave out, and one to keep.")
    acting, wells = programmes(survey.pumping), [well.name for well in survey.wells]
    pumps = np.array([[(test, well) in acting for well in wells] for test in tests])
    if by == "test":
        if repeated := [well for well, count in zip(wells, pumps.sum(axis=0), strict=True) if count > 1]:
            warn(
                f"Several tests pump {', '.join(repeated)}. A map that has seen one of them predicts the others too "
                "easily, which flatters the score. Validate --by well to leave them out together."
            )
        return [[test] for test in tests]
    count, folds = connected_components(sparse.csr_array(pumps @ pumps.T))
    if count < 2:
        raise InputError("Validating by well needs two groups of tests that have no pumped well in common.")
    return [[test for test, fold in zip(tests, folds, strict=True) if fold == number] for number in range(count)]


def _all_folds(
    study: Study, left_out: list[list[str]], comm: Communicator, store: CheckpointStore | None
) -> list[_Fold]:
    """Groups of ranks take a fold each. The last few folds get larger groups, so that no rank stands idle."""
    mesh_groups, folds = comm.size // study.solver.group_size, {}
    whole_rounds = len(left_out) - len(left_out) % max(1, mesh_groups)
    for numbers in (range(whole_rounds), range(whole_rounds, len(left_out))):
        if not numbers:
            continue
        groups = min(comm.size, len(numbers))
        if study.solver.group_size > 1:  # each fold needs whole groups
            groups = math.gcd(mesh_groups, len(numbers))
        own, group = comm.split(groups)
        with comm.failing_together():
            for number in numbers[own::groups]:
                folds[number] = _fold(study, left_out[number], group, store, f"fold-{number + 1}")
    gathered = {number: fold for part in comm.gather(folds) for number, fold in part.items()}
    return [gathered[number] for number in range(len(left_out))]


def _fold(study: Study, tests: list[str], comm: Communicator, store: CheckpointStore | None, name: str) -> _Fold:
    log.info("Leaving out %s", _named(tests))
    survey, failure = study.survey, None
    is_out = np.isin(survey.readings.test, tests)
    kept, left_out = (survey.with_readings(survey.readings[rows]) for rows in (~is_out, is_out))
    try:
        tomogram = invert_resumably(replace(study, survey=kept), comm.mpi, store, name)
    except ConvergenceError as error:
        if error.result is None:
            raise
        tomogram, failure = error.result, str(error)
    mapped, flat = predict(tomogram, replace(study, survey=left_out), comm=comm.mpi), tomogram.uniform.fitted
    uniform = simulate(replace(flat, survey=flat.survey.with_readings(left_out.readings)), comm=comm.mpi)
    columns = np.array([mapped.drawdown, np.hypot(mapped.std, mapped.noise), uniform.drawdown])
    return _Fold(columns, tomogram.effort, tomogram.unknowns, failure, tomogram.warnings)


def _named(tests: list[str]) -> str:
    return f"the test{'s' * (len(tests) > 1)} " + ", ".join(f"'{test}'" for test in tests)
