"""Other tests in an estimated aquifer: their drawdown, and its derivatives by the estimate's parameters."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.response import Response
from thtlaplace.aquifer.setup import Setup
from thtlaplace.errors import InputError
from thtlaplace.estimation.accuracy import working_domain, works_exactly
from thtlaplace.estimation.linearization import all_pairs, jacobian_on_modes, jacobian_on_nodes
from thtlaplace.estimation.map_priors import joint_prior
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.posterior import Posterior
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.jacobian import Jacobian
from thtlaplace.geostat.kriging import Kriging
from thtlaplace.geostat.modes import ModeRows
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.physics.catalogue import name_of
from thtlaplace.study.study import Study
from thtlaplace.tuning import MOST_EXACT_ENTRIES

_BAND_TOLERANCE = 1e-4  # the bands need far fewer digits than the drawdown


class LinearizedTests:
    """A study's tests, linearized about a posterior's estimate."""

    def __init__(self, posterior: Posterior, study: Study, comm: Communicator) -> None:
        self.setup = setup = Setup(replace(posterior.applied_to(study), estimate=posterior.priors), comm)
        for name in set(setup.missing()) - {name_of(label, setup.medium.names) for label in posterior.free}:
            raise InputError(
                f"The estimate has no {name}, as its readings were all steady. It predicts steady ones only."
            )
        self.model = model = setup.model(mesh := setup.mesh(setup.given), setup.given, adjoint=not mesh.slabs)
        if mesh.slabs:  # linear elements on the same layers are enough for the bands
            self.drawdown = model.drawdown(Cells(model).all_log_parameters(setup.given))
            model = setup.model(setup.mesh(setup.given, domain=working_domain(setup.study.domain)), setup.given, True)
        self.parameterization = parameterization = Parameterization(
            model, setup.given, posterior.free, posterior.priors, posterior.axes, posterior.ranges
        )
        if any(
            len(posterior.parameters[key]) != part.stop - part.start for key, part in parameterization.slices.items()
        ):
            raise InputError("These wells' mesh sees other zones than the estimate's did. Refine the mesh.")
        self._vector = np.concatenate([np.empty(0), *(posterior.parameters[key] for key in parameterization.slices)])
        if not mesh.slabs:
            self.drawdown = parameterization.drawdown(self._vector)
        prior_of = posterior.contacts.prior if posterior.contacts else joint_prior
        prior = prior_of(parameterization.fields, posterior.slices, posterior.priors)
        reduced, count = RowMatrix.shared(comm, posterior.reduced_jacobian), len(posterior.reduced_jacobian)
        modes = ModeRows(comm, posterior.modes) if posterior.modes else None
        known = Jacobian(modes, sparse.eye_array(count, format="csr"), reduced) if modes else Jacobian.whole(reduced)
        self.kriging = Kriging(known, prior, DataErrors.independent(np.ones(count)))
        self.jacobian = self._jacobian(posterior.slices, modes)

    def _jacobian(self, slices: dict[str, slice], modes: ModeRows | None) -> Jacobian:
        parameterization, solver, count = self.parameterization, self.setup.study.solver, len(self.drawdown)
        tolerance = solver.tolerance if works_exactly(self.setup.study) else _BAND_TOLERANCE
        model, is_alike = parameterization.model, list(slices) == list(parameterization.slices)
        pairs = all_pairs(model, max(tolerance, 1e-6))
        response = Response(model, parameterization.log_parameters(self._vector), pairs, tolerance)
        rows = pairs.mixing.shape[0] if pairs else count
        if modes and is_alike and rows * parameterization.size > MOST_EXACT_ENTRIES:
            found = jacobian_on_modes(response, parameterization, self._vector, modes, float)
            return replace(found, expansion=found.expansion[:count])
        nothing = sparse.csr_array((0, parameterization.size))
        found = jacobian_on_nodes(response, parameterization, self._vector, parameterization.fields, nothing)
        if is_alike or not isinstance(found.rows, RowMatrix):
            return found
        # The estimate had the skins of wells that play no part here.
        local = np.zeros((len(found.rows.rows), max(part.stop for part in slices.values())))
        for key, part in parameterization.slices.items():
            local[:, slices[key]] = found.rows.local[:, part]
        return replace(found, rows=found.rows.with_local(local))
