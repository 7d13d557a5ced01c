"""The drawdown of other tests in an estimated aquifer, with bands."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from thtlaplace.errors import InputError
from thtlaplace.estimation.drawdown_maps import DrawdownMapper, Times, map_times
from thtlaplace.estimation.linearized_tests import LinearizedTests
from thtlaplace.estimation.posterior import Posterior
from thtlaplace.log import warn
from thtlaplace.study.noise import stated_sizes
from thtlaplace.study.readings import magnitudes
from thtlaplace.study.study import Study
from thtlaplace.workflows.results import Fit, Prediction
from thtlaplace.workflows.steps.running import workflow_call
from thtlaplace.workflows.steps.static_levels import beside_the_readings

_NUMERICAL_ERROR = 2e-4  # of a test's peak; a band must not shrink to nothing where the signal has not yet arrived


def predict(
    estimate: Fit | Posterior, study: Study, *, map_at: Times = (), comm: MPI.Intracomm | None = None
) -> Prediction:
    """Compute the drawdown of other tests in an estimated aquifer, with bands.

    Parameters
    ----------
    estimate : Fit, Tomogram or Posterior
        From `fit`, `invert` or `read_posterior`. It supplies the aquifer, the zones and the domain.
    study : Study
        Its survey says what is pumped, and what is read when.
    map_at : sequence of s
        Times, or "steady", at which to give each test's drawdown over the whole site, as `drawdown_maps`.
    comm : mpi4py communicator, optional
        The ranks that share the work; the world by default. Each must make the same call, and gets the whole result.

    Returns
    -------
    Prediction
        `drawdown`, its standard deviation `std`, the 95 % band `low` to `high`, and the `noise` that a logger's reading
        would have besides. All are in metres.

    Examples
    --------
    >>> import thtlaplace as tht
    >>> wells = [tht.Well("P", 0, 0), tht.Well("A", 10, 0), tht.Well("B", 0, 25)]
    >>> pumping = [tht.Pumping("T1", "P", 0, "6 L/s")]
    >>> readings = tht.Readings("T1", ["A", "A", "B", "B"], [60, 600, 60, 600], [0.539, 1.075, 0.171, 0.645])
    >>> survey = tht.Survey(wells, pumping, readings)
    >>> later = tht.Survey(wells, pumping, tht.Readings("T1", "B", 86400))
    >>> tht.predict(tht.fit(tht.Study(survey)), tht.Study(later)).drawdown.round(1)
    array([1.8])
    """
    posterior = estimate.posterior if isinstance(estimate, Fit) else estimate
    with workflow_call(comm, study, getattr(posterior, "parameters", None), map_at) as (ranks, warnings):
        if not isinstance(posterior, Posterior):
            raise InputError("estimate: must come from fit, invert or read_posterior.")
        if not posterior.converged:
            warn("The estimate did not converge, so neither these drawdowns nor their bands can be relied on.")
        times, linearized = map_times(map_at), LinearizedTests(posterior, study, ranks)
        drawdown, variances = linearized.drawdown, linearized.kriging.variances_of(linearized.jacobian)
        linearized.setup.warn_if_too_deep(drawdown)
        effort, maps = linearized.model.problem.effort(), None
        if len(times):
            maps = DrawdownMapper(linearized.setup.study, times, ranks).with_std(posterior, linearized.kriging)
    sizes = {name: (size or 0.0) ** 2 for name, size in stated_sizes(posterior.noise).items()}
    squares = magnitudes(study.survey.readings, drawdown) ** 2
    # Errors that follow the signal along a series stand for what the model lacks, so they widen the band.
    variances = variances.clip(0) + (sizes["gain"] + sizes["correlated_relative"]) * squares
    variances, tests = posterior.band_factor**2 * variances, study.survey.readings.test
    for rows in (tests == test for test in np.unique(tests)):
        variances[rows] += _NUMERICAL_ERROR**2 * squares[rows].max()
    noise = sizes["absolute"] + sizes["offset"] + sizes["correlated"] + (sizes["relative"] + sizes["rate"]) * squares
    result = Prediction(
        study=replace(linearized.setup.study, solver=linearized.model.problem.scheme.settings),
        readings=study.survey.readings,
        drawdown=drawdown,
        effort=effort,
        ranks=ranks.size,
        unknowns=linearized.model.size,
        warnings=warnings,
        std=np.sqrt(variances),
        noise=np.sqrt(noise + np.nan_to_num(study.survey.readings.error * (study.survey.readings.flow_scale > 0)) ** 2),
        drawdown_maps=maps,
    )
    return beside_the_readings(result)
