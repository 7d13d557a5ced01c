"""How well a map predicts a test that it has not seen."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from thtlaplace.arrays import Floats
from thtlaplace.batch.checkpoints import CheckpointStore
from thtlaplace.errors import ConvergenceError, InputError
from thtlaplace.estimation.problem import thinned_if_dense
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import log, warn
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.selection import Selection, select
from thtlaplace.study.study import Study
from thtlaplace.workflows.invert import invert_resumably
from thtlaplace.workflows.predict import predict
from thtlaplace.workflows.results import Validation
from thtlaplace.workflows.running import running
from thtlaplace.workflows.simulate import simulate


@dataclass(frozen=True)
class _Fold:
    columns: Floats  # the map's prediction, its deviation with the noise, and the uniform aquifer's prediction
    effort: Effort
    unknowns: int
    failure: str | None
    warnings: list[str]


def validate(study: Study, *, comm: MPI.Intracomm | None = None) -> Validation:
    """Leave out each test in turn, estimate everything again without it, and predict it.

    Parameters
    ----------
    study : Study
        As for `invert`. It needs readings from at least two tests.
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
    return validate_resumably(study, comm, None)


def validate_resumably(study: Study, mpi: MPI.Intracomm | None, store: CheckpointStore | None) -> Validation:
    """As `validate`, with a checkpoint in the store for each fold."""
    with running(mpi, study) as (comm, warnings):
        chosen = thinned_if_dense(study)
        chosen = replace(chosen, survey=select(chosen.survey, chosen.selection), selection=Selection())
        chosen = replace(
            chosen,
            inversion=study.inversion.model_copy(update={"realizations": 0}),
            domain=study.domain.model_copy(update={"check": False}),
        )
        readings = chosen.survey.readings
        tests = list(dict.fromkeys(readings.test.tolist()))
        if len(tests) < 2:
            raise InputError("Validating needs readings from at least two tests: one to leave out, and one to keep.")
        groups = min(comm.size, len(tests))
        if study.solver.group_size > 1:  # each fold needs whole groups
            groups = math.gcd(comm.size // study.solver.group_size, len(tests))
        number, group = comm.split(groups)
        with comm.failing_together():
            own = {}
            for fold in range(number, len(tests), groups):
                own[tests[fold]] = _fold(chosen, tests[fold], group, store, f"fold-{fold + 1}")
        folds = {test: fold for part in comm.gather(own) for test, fold in part.items()}
        columns = np.empty((3, len(readings)))
        for test in tests:
            columns[:, readings.test == test] = folds[test].columns
            for message in folds[test].warnings:
                warn(message)
    failures = [f"Without the test '{test}': {folds[test].failure}" for test in tests if folds[test].failure]
    result = Validation(
        study=study,
        readings=readings,
        drawdown=columns[0],
        std=columns[1],
        uniform_drawdown=columns[2],
        effort=Effort.total(fold.effort for fold in folds.values()),
        unknowns=max(fold.unknowns for fold in folds.values()),
        ranks=comm.size,
        converged=not failures,
        warnings=warnings,
    )
    if failures:
        raise ConvergenceError(" ".join(failures), result)
    return result


def _fold(study: Study, test: str, comm: Communicator, store: CheckpointStore | None, name: str) -> _Fold:
    log.info("Leaving out the test '%s'", test)
    survey, failure = study.survey, None
    kept, left_out = (
        survey.with_readings(survey.readings[(survey.readings.test == test) == out]) for out in (False, True)
    )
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
