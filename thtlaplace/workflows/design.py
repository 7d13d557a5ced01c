"""Which tests to run, in which wells to read them, and when."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from thtlaplace.aquifer.map_grid import choose_grid, patch_of
from thtlaplace.aquifer.setup import Setup
from thtlaplace.arrays import Floats, Indices
from thtlaplace.errors import InputError
from thtlaplace.estimation.error_model import ErrorModel
from thtlaplace.estimation.linearized_tests import LinearizedTests
from thtlaplace.estimation.map_priors import assumed, priors_to_map
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.posterior import Posterior
from thtlaplace.geostat.choice import Candidates
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.log import log, warn
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.grids import Map
from thtlaplace.study.noise import Noise, stated_sizes
from thtlaplace.study.selection import dropped
from thtlaplace.study.study import Study, with_values
from thtlaplace.workflows.fit import fit
from thtlaplace.workflows.invert import invert
from thtlaplace.workflows.results import Choice, Plan
from thtlaplace.workflows.steps.running import workflow_call

_MOST_CANDIDATES = 10_000
_MEAN_STD = 2.0  # of a logarithm's mean before any data: an infinite one would drown all else
_USUAL_NOISE = Noise(absolute=0.002, relative=0.02)


def design(study: Study, *, comm: MPI.Intracomm | None = None) -> Plan:
    """Choose the tests, wells and times that would teach most about the maps.

    Parameters
    ----------
    study : Study
        The candidates are its readings without a drawdown. Rows that already have a drawdown are inverted first, and
        the design starts from that posterior. With none, the aquifer must give the expected values. `study.design`
        says how many of each kind to choose.
    comm : mpi4py communicator, optional
        The ranks that share the work; the world by default. Each must make the same call, and gets the whole result.

    Returns
    -------
    Plan
        The chosen `readings`, all `choices` ranked, and `variance_left`: the fraction of the maps' variance that would
        remain.

    Examples
    --------
    >>> import thtlaplace as tht
    >>> wells = [tht.Well("P", 0, 0), tht.Well("A", 10, 0), tht.Well("B", 0, 25)]
    >>> pumping = [tht.Pumping("T1", "P", 0, "6 L/s")]
    >>> candidates = [tht.Readings("T1", well, [1, 60, 600]) for well in "AB"]
    >>> study = tht.Study(
    ...     tht.Survey(wells, pumping, candidates),
    ...     aquifer=tht.Aquifer(transmissivity=2e-3, storativity=3e-4),
    ...     estimate={"transmissivity": tht.Prior(variance=1, length=20)},
    ...     noise=tht.Noise(absolute="5 mm"),
    ...     design=tht.Design(tests=1, wells=2, times=2),
    ... )
    >>> sorted(set(tht.design(study).readings.time.tolist()))
    [60.0, 600.0]
    """
    with workflow_call(comm, study) as (ranks, warnings):
        readings = study.survey.readings
        unread = np.isnan(readings.drawdown)
        wanted = (
            (unread if unread.any() else ~unread) & ~dropped(study.survey, study.selection) & (readings.period == 0)
        )
        if not 0 < wanted.sum() <= _MOST_CANDIDATES:
            raise InputError(
                f"There are {wanted.sum():,} candidate readings. A design needs 1 to {_MOST_CANDIDATES:,}."
            )
        planned = replace(study, survey=study.survey.with_readings(readings[wanted]))
        if unread.any() and not unread.all():
            posterior = invert(
                replace(study, survey=study.survey.with_readings(readings[~unread])), comm=ranks.mpi
            ).posterior
        else:
            if not unread.any():
                warn("Every reading has a drawdown. All are taken as candidates, as if none had been read yet.")
                if Setup(study, ranks).missing():
                    planned = replace(fit(study, comm=ranks.mpi).fitted, survey=planned.survey, estimate=study.estimate)
            posterior = _before_any_data(planned, ranks)
        log.info("Ranking %d candidate readings", wanted.sum())
        plan = _Planner(LinearizedTests(posterior, planned, ranks), posterior).plan(planned)
    return replace(plan, warnings=warnings)


def _before_any_data(study: Study, comm: Communicator) -> Posterior:
    setup = Setup(study, comm)
    values, priors = (
        setup.known(),
        {name: _assumed(name, p, setup) for name, p in priors_to_map(setup).items()},
    )
    if study.logs or any(prior.facies for prior in study.estimate.values()):
        warn("With no readings yet, the design takes the maps to be smooth, and sets facies and logs aside.")
    noise, axes = study.noise, choose_grid(setup.site, study.domain, priors.values())
    if None in [stated_sizes(noise)[name] for name in ("absolute", "relative")]:
        noise = _USUAL_NOISE
        warn("With no data to estimate it from, the noise is assumed to be 2 mm and 2 %. The design depends on that.")
    free = [label for name in priors for label in setup.medium.labels(name)]
    model = setup.model(setup.mesh(values, patches=[patch_of(setup.site, axes)]), values, adjoint=False)
    parameterization = Parameterization(model, values, free, priors, axes)
    vector = parameterization.pack(values)
    no_data = np.zeros((1, parameterization.size))
    return Posterior.of(
        with_values(study, parameterization.values(vector)), parameterization, vector, no_data, priors, noise
    )


def _assumed(name: str, prior: Prior, setup: Setup) -> Prior:
    whole = assumed(name, prior, setup)
    if prior.variance is None or prior.length is None:
        warn(f"With no data, the prior of {name} gets variance {whole.variance:g} and length {whole.length:.2g} m.")
    return whole


class _Planner:
    def __init__(self, linearized: LinearizedTests, posterior: Posterior) -> None:
        self._linearized, self._posterior, kriging = linearized, posterior, linearized.kriging
        self._jacobian = linearized.jacobian.rows.mixed(
            linearized.jacobian.on_rows(np.arange(len(linearized.drawdown)))
        )
        self._covariance_with_maps = kriging.times(self._jacobian, _MEAN_STD)  # JΣ
        self._variances, self._counted = kriging.variances(_MEAN_STD)[0], kriging.prior.variances() > 0

    def plan(self, study: Study) -> Plan:
        linearized, readings, wanted = self._linearized, study.survey.readings, study.design
        columns = {"test": readings.test, "well": readings.well, "time": readings.time}
        names = {kind: np.unique(column, return_inverse=True) for kind, column in columns.items()}
        on_maps = self._covariance_with_maps.with_local(self._covariance_with_maps.local[:, self._counted])
        reach = on_maps.times_transposed(on_maps) / self._variances[self._counted].sum()
        candidates = Candidates({kind: numbers for kind, (_, numbers) in names.items()}, self._covariance(study), reach)
        chosen = candidates.choose({"time": wanted.times, "test": wanted.tests, "well": wanted.wells})
        choices = []
        for kind, (labels, _) in names.items():
            order = candidates.ranked(chosen, kind, chosen[kind], len(chosen[kind]))
            left = {n: 1 - candidates.gain(chosen | {kind: order[: i + 1]}) for i, n in enumerate(order)}
            more = {n: 1 - candidates.gain(chosen | {kind: [*order, n]}) for n in range(len(labels)) if n not in order}
            ranked = [*left.items(), *sorted(more.items(), key=lambda pair: pair[1])]
            choices += [Choice(kind, labels[n].item(), i + 1, n in order, rest) for i, (n, rest) in enumerate(ranked)]
        rows = linearized.setup.comm.broadcast(
            np.all([np.isin(names[kind][1], own) for kind, own in chosen.items()], axis=0)
        )
        return Plan(
            study=replace(linearized.setup.study, design=wanted),
            readings=readings[rows],
            drawdown=linearized.drawdown[rows],
            effort=linearized.model.problem.effort(),
            unknowns=linearized.model.size,
            ranks=linearized.setup.comm.size,
            choices=choices,
            variance_left=1 - candidates.gain(chosen),
            maps=self._maps(np.flatnonzero(rows), candidates.covariance),
        )

    def _covariance(self, study: Study) -> Floats:
        drawdown = self._linearized.drawdown
        expected = study.survey.with_readings(study.survey.readings)
        expected.readings.drawdown = drawdown
        noise = self._posterior.noise or _USUAL_NOISE
        sizes = {name: size or 0.0 for name, size in stated_sizes(noise).items()}
        floor = np.full(len(drawdown), (1e-4 * abs(drawdown).max()) ** 2)  # no logger reads a relative error of nothing
        errors = ErrorModel(expected, np.empty(0), [name for name, size in sizes.items() if size]).errors(
            sizes, drawdown, noise.correlation_decades or 1.0, floor
        )
        return errors.dense() + self._covariance_with_maps.times_transposed(self._jacobian)

    def _maps(self, rows: Indices, covariance: Floats) -> dict[str, Map]:
        """The present estimate, with the standard deviation that the chosen readings would leave."""
        mixtures = np.zeros((len(rows), len(covariance)))
        mixtures[:, rows] = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(rows, rows)]))
        removed = self._covariance_with_maps.comm.sum(
            np.sum(self._covariance_with_maps.mixed(mixtures).local ** 2, axis=0)
        )
        std, slices, maps = np.sqrt((self._variances - removed).clip(0)), self._posterior.slices, {}
        for name, field in self._linearized.parameterization.fields.items():
            logs = (field.bounds or np.asarray)(self._posterior.parameters[name])
            parts = (whole[: len(field.held)].reshape(field.shape) for whole in (logs, std[slices[name]]))
            maps[name] = Map(field.axes, next(parts), float(logs[len(field.held)]), next(parts))
        return maps
