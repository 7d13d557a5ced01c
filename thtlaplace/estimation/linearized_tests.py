"""Other tests in an estimated aquifer: their drawdown, and its derivatives by the estimate's parameters."""

from dataclasses import replace

import numpy as np

from thtlaplace.aquifer.setup import Setup
from thtlaplace.errors import InputError
from thtlaplace.estimation.accuracy import follows_the_noise
from thtlaplace.estimation.map_priors import joint_prior
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.posterior import Posterior
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.jacobian import Jacobian
from thtlaplace.geostat.kriging import Kriging, Linearization
from thtlaplace.parabolic.settings import Accuracy
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.physics.catalogue import name_of
from thtlaplace.study.study import Study

_BAND_TOLERANCE = 1e-4


class LinearizedTests:
    """A study's tests, linearized about a posterior's estimate."""

    def __init__(self, posterior: Posterior, study: Study, comm: Communicator) -> None:
        self.setup = setup = Setup(replace(posterior.applied_to(study), estimate=posterior.priors), comm)
        for name in set(setup.missing()) - set(map(name_of, posterior.free)):
            raise InputError(
                f"The estimate has no {name}, as its readings were all steady. It predicts steady ones only."
            )
        self.model = setup.model(setup.mesh(setup.given), setup.given, adjoint=True)
        self.parameterization = parameterization = Parameterization(
            self.model, setup.given, posterior.free, posterior.priors, posterior.axes
        )
        if any(
            len(posterior.parameters[key]) != part.stop - part.start for key, part in parameterization.slices.items()
        ):
            raise InputError("These wells' mesh sees other zones than the estimate's did. Refine the mesh.")
        tolerance = study.solver.tolerance  # the bands need far fewer digits than the drawdown
        accuracy = Accuracy(
            tolerance, _BAND_TOLERANCE if follows_the_noise(study.solver) else tolerance, _BAND_TOLERANCE
        )
        vector = np.concatenate([np.empty(0), *(posterior.parameters[key] for key in parameterization.slices)])
        response = parameterization.solve(vector, accuracy)
        self.drawdown, slices = response.readings, posterior.slices
        self.jacobian = self._in_layout(response.jacobian(parameterization.parameter_maps(vector)), slices)
        prior_of = posterior.contacts.prior if posterior.contacts else joint_prior
        prior = prior_of(parameterization.fields, slices, posterior.priors)
        reduced = RowMatrix.shared(comm, posterior.reduced_jacobian)
        self.kriging = Kriging(
            Linearization(Jacobian.whole(reduced), prior), DataErrors.independent(np.ones(reduced.row_count))
        )

    def _in_layout(self, jacobian: RowMatrix, slices: dict[str, slice]) -> RowMatrix:
        """The estimate may have had the skins of wells that play no part here."""
        if list(slices) == list(self.parameterization.slices):
            return jacobian
        local = np.zeros((len(jacobian.rows), max(part.stop for part in slices.values())))
        for key, part in self.parameterization.slices.items():
            local[:, slices[key]] = jacobian.local[:, part]
        return jacobian.with_local(local)
