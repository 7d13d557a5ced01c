"""The drawdown of other tests in an estimated aquifer, with bands."""

from dataclasses import replace

import numpy as np

from thtlaplace.aquifer.domain import Domain, bounds
from thtlaplace.aquifer.readings import magnitudes
from thtlaplace.errors import InputError
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.kriging import Kriging, Linearization
from thtlaplace.log import collecting_warnings, warn
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.tomography.noise import stated_sizes
from thtlaplace.tomography.posterior import Posterior
from thtlaplace.tomography.results import Fit, Prediction
from thtlaplace.tomography.setup import Setup
from thtlaplace.tomography.study import Study, with_values
from thtlaplace.tomography.unknowns import Unknowns, joint_prior


class Forecaster:
    """A study's tests, linearized about a posterior's estimate."""

    def __init__(self, posterior: Posterior, study: Study) -> None:
        study = replace(study, aquifer=posterior.aquifer, zones=posterior.zones, domain=posterior.domain, hold=())
        study = replace(study, estimate=posterior.priors, measurements=(), noise=posterior.noise)
        self.setup = setup = Setup(with_values(study, {f"{well}.skin": skin for well, skin in posterior.skins.items()}))
        self.model = setup.model(setup.mesh(setup.given), setup.given, adjoint=True)
        self.unknowns = unknowns = Unknowns(self.model, setup.given, posterior.free, posterior.priors, posterior.axes)
        if any(len(posterior.unknowns[key]) != part.stop - part.start for key, part in unknowns.slices.items()):
            raise InputError("These wells' mesh sees other zones than the estimate's did. Refine the mesh.")
        response = unknowns.predict(np.concatenate([np.empty(0), *(posterior.unknowns[k] for k in unknowns.slices)]))
        self.drawdown, slices = response.readings, posterior.slices
        self.jacobian = self._in_layout(response.jacobian(), slices)
        prior = joint_prior(unknowns.fields, slices, posterior.priors)
        self.kriging = Kriging(
            Linearization(posterior.essence, prior), DataErrors(np.ones(posterior.essence.row_count))
        )

    def _in_layout(self, jacobian: RowMatrix, slices: dict[str, slice]) -> RowMatrix:
        """The estimate may have had the skins of wells that play no part here."""
        if list(slices) == list(self.unknowns.slices):
            return jacobian
        local = np.zeros((len(jacobian.rows), max(part.stop for part in slices.values())))
        for key, part in self.unknowns.slices.items():
            local[:, slices[key]] = jacobian.local[:, part]
        return jacobian.with_local(local)


def predict(estimate: Fit | Posterior, study: Study) -> Prediction:
    """The drawdown at every reading of the study's survey. The aquifer and its domain are the estimate's."""
    posterior = estimate.posterior if isinstance(estimate, Fit) else estimate
    with collecting_warnings() as warnings:
        if not posterior.converged:
            warn("The estimate did not converge, so neither these drawdowns nor their bands can be relied on.")
        if study.domain != Domain() and not np.array_equal(bounds(study.domain), bounds(posterior.domain)):  # type: ignore[arg-type]
            warn("The study's domain is ignored: a prediction has that of its estimate.")
        forecaster = Forecaster(posterior, study)
        jacobian, drawdown = forecaster.jacobian, forecaster.drawdown
        variances = jacobian.collect(np.einsum("ij,ij->i", forecaster.kriging.times(jacobian).local, jacobian.local))
        forecaster.setup.warn_if_too_deep(drawdown)
    sizes = {name: (size or 0.0) ** 2 for name, size in stated_sizes(posterior.noise).items()}
    squares = magnitudes(study.survey.readings, drawdown) ** 2
    # Errors that follow the signal along a series stand for what the model lacks, so they widen the band.
    variances = variances.clip(0) + (sizes["gain"] + sizes["correlated_relative"]) * squares
    noise = sizes["absolute"] + sizes["offset"] + sizes["correlated"] + (sizes["relative"] + sizes["rate"]) * squares
    return Prediction(
        study=replace(forecaster.setup.study, solver=forecaster.model.problem.scheme.settings),
        readings=study.survey.readings,
        drawdown=drawdown,
        effort=forecaster.model.problem.effort(),
        unknowns=forecaster.model.size,
        warnings=warnings,
        std=np.sqrt(variances),
        noise=np.sqrt(noise),
    )
