"""Which tests to run, in which wells to read them, and when."""

from dataclasses import replace

import numpy as np

from thtlaplace.aquifer.grids import Map
from thtlaplace.aquifer.selection import dropped
from thtlaplace.arrays import Floats, Indices
from thtlaplace.errors import InputError
from thtlaplace.geostat.choice import Candidates
from thtlaplace.geostat.kernels import Prior
from thtlaplace.log import collecting_warnings, log, warn
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.parallel.team import world
from thtlaplace.tomography.error_model import ErrorModel
from thtlaplace.tomography.fit import fit
from thtlaplace.tomography.invert import invert, priors_to_map
from thtlaplace.tomography.map_grid import choose_grid, patch_of
from thtlaplace.tomography.noise import Noise, stated_sizes
from thtlaplace.tomography.posterior import Posterior
from thtlaplace.tomography.predict import Forecaster
from thtlaplace.tomography.results import Choice, Plan
from thtlaplace.tomography.setup import Setup
from thtlaplace.tomography.structure import completed
from thtlaplace.tomography.study import Study, with_values
from thtlaplace.tomography.unknowns import Unknowns

_MOST_CANDIDATES = 10_000
_MEAN_STD = 2.0  # of a logarithm's mean before any data: an infinite one would drown all else
_USUAL_NOISE = Noise(absolute=0.002, relative=0.02)


def design(study: Study) -> Plan:
    """Choose among the readings that have no drawdown yet. Any that have one are inverted first."""
    with collecting_warnings() as warnings:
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
            posterior = invert(replace(study, survey=study.survey.with_readings(readings[~unread]))).posterior
        else:
            if not unread.any():
                warn("Every reading has a drawdown. All are taken as candidates, as if none had been read yet.")
                if Setup(study).missing():
                    planned = replace(fit(study).fitted, survey=planned.survey, estimate=study.estimate)
            posterior = _before_any_data(planned)
        log.info("Ranking %d candidate readings", wanted.sum())
        plan = _Planner(Forecaster(posterior, planned), posterior).plan(planned)
    return replace(plan, warnings=warnings)


def _before_any_data(study: Study) -> Posterior:
    setup = Setup(study)
    values, priors = (
        setup.known(),
        {name: _assumed(name, p, setup.site.extent) for name, p in priors_to_map(setup).items()},
    )
    noise, axes = study.noise, choose_grid(setup.site, study.domain, priors.values())
    if None in [stated_sizes(noise)[name] for name in ("absolute", "relative")]:
        noise = _USUAL_NOISE
        warn("With no data to estimate it from, the noise is assumed to be 2 mm and 2 %. The design depends on that.")
    free = [label for name in priors for label in setup.medium.labels(name)]
    model = setup.model(setup.mesh(values, patches=[patch_of(setup.site, axes)]), values, adjoint=False)
    unknowns = Unknowns(model, values, free, priors, axes)
    vector = unknowns.pack(values)
    nothing = RowMatrix.shared(world(), np.zeros((1, unknowns.size)))
    return unknowns.posterior(with_values(study, unknowns.values(vector)), vector, nothing, True, priors, noise)


def _assumed(name: str, prior: Prior, extent: float) -> Prior:
    whole = completed(name, prior, 1.0, prior.length or extent / 3)
    if prior.variance is None or prior.length is None:
        warn(f"With no data, the prior of {name} gets variance {whole.variance:g} and length {whole.length:.2g} m.")
    return whole


class _Planner:
    def __init__(self, forecaster: Forecaster, posterior: Posterior) -> None:
        self._forecaster, self._posterior, kriging = forecaster, posterior, forecaster.kriging
        self._spread = kriging.times(forecaster.jacobian, _MEAN_STD)  # JΣ
        self._variances, self._counted = kriging.variances(_MEAN_STD)[0], kriging.prior.variances() > 0

    def plan(self, study: Study) -> Plan:
        forecaster, readings, wanted = self._forecaster, study.survey.readings, study.design
        columns = {"test": readings.test, "well": readings.well, "time": readings.time}
        names = {kind: np.unique(column, return_inverse=True) for kind, column in columns.items()}
        on_maps = self._spread.with_local(self._spread.local[:, self._counted])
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
        rows = world().broadcast(np.all([np.isin(names[kind][1], own) for kind, own in chosen.items()], axis=0))
        return Plan(
            study=replace(forecaster.setup.study, design=wanted),
            readings=readings[rows],
            drawdown=forecaster.drawdown[rows],
            effort=forecaster.model.problem.effort(),
            unknowns=forecaster.model.size,
            choices=choices,
            variance_left=1 - candidates.gain(chosen),
            maps=self._maps(np.flatnonzero(rows), candidates.covariance),
        )

    def _covariance(self, study: Study) -> Floats:
        drawdown = self._forecaster.drawdown
        expected = study.survey.with_readings(study.survey.readings)
        expected.readings.drawdown = drawdown
        noise = self._posterior.noise or _USUAL_NOISE
        sizes = {name: size or 0.0 for name, size in stated_sizes(noise).items()}
        floor = np.full(len(drawdown), (1e-4 * abs(drawdown).max()) ** 2)  # no logger reads a relative error of nothing
        errors = ErrorModel(expected, np.empty(0)).errors(sizes, drawdown, noise.correlation_decades or 1.0, floor)
        return errors.added_to(self._spread.times_transposed(self._forecaster.jacobian))

    def _maps(self, rows: Indices, covariance: Floats) -> dict[str, Map]:
        """The present estimate, with the standard deviation that the chosen readings would leave."""
        mixtures = np.zeros((len(rows), len(covariance)))
        mixtures[:, rows] = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(rows, rows)]))
        removed = world().sum(np.sum(self._spread.mixed(mixtures).local ** 2, axis=0))
        std, slices, maps = np.sqrt((self._variances - removed).clip(0)), self._posterior.slices, {}
        for name, field in self._forecaster.unknowns.fields.items():
            parts = (
                whole[: len(field.held)].reshape(field.shape)
                for whole in (self._posterior.unknowns[name], std[slices[name]])
            )
            maps[name] = Map(
                field.axes, next(parts), float(self._posterior.unknowns[name][len(field.held)]), next(parts)
            )
        return maps
