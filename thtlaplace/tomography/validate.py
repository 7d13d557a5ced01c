"""How well a map predicts a test that it has not seen."""

import math
from dataclasses import dataclass, replace

import numpy as np

from thtlaplace.aquifer.selection import Selection, select
from thtlaplace.arrays import Floats
from thtlaplace.errors import ConvergenceError, InputError
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import collecting_warnings, log, warn
from thtlaplace.parallel.team import working_as, world
from thtlaplace.tomography.estimation import thinned_if_dense
from thtlaplace.tomography.invert import invert
from thtlaplace.tomography.journal import journaling
from thtlaplace.tomography.predict import predict
from thtlaplace.tomography.results import Validation
from thtlaplace.tomography.simulate import simulate
from thtlaplace.tomography.study import Study


@dataclass(frozen=True)
class _Fold:
    columns: Floats  # the map's prediction, its deviation with the noise, and the uniform aquifer's prediction
    effort: Effort
    unknowns: int
    failure: str | None
    warnings: list[str]


def validate(study: Study) -> Validation:
    """Leave out each test in turn, estimate everything again without it, and predict it.

    Raises ConvergenceError, with the whole as its `result`, if an inversion stops short.
    """
    with collecting_warnings() as warnings:
        chosen = thinned_if_dense(study)
        chosen = replace(chosen, survey=select(chosen.survey, chosen.selection), selection=Selection())
        chosen = replace(
            chosen,
            inversion=study.inversion.model_copy(update={"realizations": 0}),
            domain=study.domain.model_copy(update={"check": False}),
        )
        readings, team = chosen.survey.readings, world()
        tests = list(dict.fromkeys(readings.test.tolist()))
        if len(tests) < 2:
            raise InputError("Validating needs readings from at least two tests: one to leave out, and one to keep.")
        groups = min(team.size, len(tests))
        if study.solver.group_size > 1:  # each fold needs whole groups
            groups = math.gcd(team.size // study.solver.group_size, len(tests))
        number, group = team.divide(groups)
        with team.together(), working_as(group):
            own = {}
            for fold in range(number, len(tests), groups):
                with journaling(name=f"fold-{fold + 1}"):
                    own[tests[fold]] = _fold(chosen, tests[fold])
        folds = {test: fold for part in team.gather(own) for test, fold in part.items()}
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
        converged=not failures,
        warnings=warnings,
    )
    if failures:
        raise ConvergenceError(" ".join(failures), result)
    return result


def _fold(study: Study, test: str) -> _Fold:
    log.info("Leaving out the test '%s'", test)
    survey, failure = study.survey, None
    kept, left_out = (
        survey.with_readings(survey.readings[(survey.readings.test == test) == out]) for out in (False, True)
    )
    try:
        tomogram = invert(replace(study, survey=kept))
    except ConvergenceError as error:
        if error.result is None:
            raise
        tomogram, failure = error.result, str(error)
    mapped, flat = predict(tomogram, replace(study, survey=left_out)), tomogram.uniform.fitted
    uniform = simulate(replace(flat, survey=flat.survey.with_readings(left_out.readings)))
    columns = np.array([mapped.drawdown, np.hypot(mapped.std, mapped.noise), uniform.drawdown])
    return _Fold(columns, tomogram.effort, tomogram.unknowns, failure, tomogram.warnings)
