"""The model that an inversion steps on, and the more exact solves that check it."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.model import AquiferModel
from thtlaplace.aquifer.response import Response
from thtlaplace.aquifer.setup import ESTIMATE_HEADROOM
from thtlaplace.arrays import Floats
from thtlaplace.estimation.accuracy import allowed_errors, jacobian_error, tolerance_for, works_exactly
from thtlaplace.estimation.inversion.data import InversionData
from thtlaplace.estimation.inversion.hyperparameters import Hyperparameters, HyperparameterSpace
from thtlaplace.estimation.inversion.linear_model import LinearModel, Products
from thtlaplace.estimation.linearization import all_pairs, basis_for, jacobian_on_modes, jacobian_on_nodes, modes_of
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.kriging import Estimate
from thtlaplace.geostat.modes import ModeRows
from thtlaplace.geostat.objective import Iterate, Objective
from thtlaplace.krylov.effort import Effort
from thtlaplace.log import log
from thtlaplace.tuning import LARGEST_NOISE, MOST_STRAIN, SINGLE_PRECISION_RANGE


class WorkingModel:
    """It is no more exact than the noise calls for. What a more exact solve finds it to miss is its `offset`."""

    def __init__(self, problem: InverseProblem, model: AquiferModel) -> None:
        self.problem, self.comm = problem, problem.comm
        self._adopt(model)
        self.data = InversionData(problem, self.parameterization)
        self.space = HyperparameterSpace(problem, self.parameterization, self.data)
        self.offset = np.zeros(len(problem.readings))
        self._mode_counts = problem.mode_counts(self._pairs.mixing.shape[0] if self._pairs else len(problem.readings))
        self._products_on_modes = cache(self._new_products)
        self._checking_model: AquiferModel | None = None
        self._earlier_effort = Effort().since(model.problem.effort())  # what it has done so far was for the uniform fit

    @property
    def is_coarse(self) -> bool:
        return self.problem.domain is not self.problem.study.domain

    def name_facies(self, log_values: Floats) -> None:
        self.data.name_facies(log_values)
        self._products_on_modes.cache_clear()  # the logs' rows have changed

    def effort(self) -> Effort:
        models = [self.parameterization.model, *filter(None, [self._checking_model])]
        return Effort.total([self._earlier_effort, *(model.problem.effort() for model in models)])

    def objective(self, chosen: Hyperparameters, added_variance: Floats | float = 0.0) -> Objective:
        errors = self.space.errors(chosen, added_variance)
        return Objective(
            self.comm,
            lambda vector: self.respond(vector, errors),
            self.data.values,
            errors,
            self.space.joint_prior(chosen),
        )

    def respond(self, vector: Floats, errors: DataErrors) -> tuple[Floats, Response]:
        """All the data that these parameters predict."""
        std = np.minimum(errors.own_std, LARGEST_NOISE * self.data.warp.sizes)[: self.data.reading_count]
        allowed = allowed_errors(self.problem.study, std)
        logs, shifting = self.parameterization.log_parameters(vector), self.parameterization.model.lines.shifting
        if shifting and self.comm.broadcast(shifting.strain(logs) > MOST_STRAIN):
            self._follow_the_fault(vector)
            logs = self.parameterization.log_parameters(vector)
        response = Response(self.parameterization.model, logs, self._pairs, allowed)
        return self.data.joined(response.readings + self.offset, vector), response

    def linearize(
        self,
        vector: Floats,
        response: Response | None,
        chosen: Hyperparameters,
        errors: DataErrors,
        probed: Iterable[str] = (),
    ) -> LinearModel:
        """The `probed` maps count even if they are flat, so that the data can be asked about them."""
        if response is None or response.model is not self.parameterization.model:
            response = self.respond(vector, errors)[1]
        parameterization = self.parameterization
        maps = tuple(name for name in parameterization.fields if name in probed or name not in self.space.flat(chosen))
        if not self._mode_counts:
            jacobian = jacobian_on_nodes(response, parameterization, vector, maps, self.data.direct_rows)
            return LinearModel(jacobian, Products(self.space, jacobian.rows))
        # The round-off in the normal matrix has a norm of about ε √(its largest diagonal entry × its trace).
        count, variance = self.data.reading_count, max([1.0, *(chosen.scales.get(name, 1.0) ** 2 for name in maps)])
        signals = (response.readings / errors.own_std[:count]) ** 2 * self.data.error_model.crowding[:count]
        is_rough = variance * np.sqrt(signals.max() * signals.sum()) < SINGLE_PRECISION_RANGE
        is_rough &= parameterization.model.mesh.cuts is None  # the large terms of thin cells would not cancel
        dtype = self.comm.broadcast(np.float32 if is_rough and not works_exactly(self.problem.study) else np.float64)
        rows, products = self._products_on_modes(maps)
        return LinearModel(jacobian_on_modes(response, parameterization, vector, rows, dtype), products)

    def check(self, iterate: Iterate, vector: Floats, errors: DataErrors) -> tuple[Iterate, float | None]:
        """Solve for the iterate's `vector` on the study's own mesh, by a method that bounds its error.

        The difference is added to the iterate and to this model. Also returns it over the noise, unless this model is
        that solve already.
        """
        problem, study = self.problem, self.problem.study
        if not self.is_coarse and self._pairs is None:
            return iterate, None
        log.info("Checking the estimate at higher accuracy")
        tolerance = self.comm.broadcast(max(tolerance_for(study, errors.own_std) / 2, study.solver.tolerance))
        if self.is_coarse:
            values = {**problem.given, **self.parameterization.values(vector)}
            model = self._checking_model = self._checking_model or problem.model(problem.mesh(values), values, False)
            drawdown = model.drawdown(Cells(model).all_log_parameters(values), tolerance)
            if problem.on_layers or problem.trace:  # its factors are large, or a second check needs another mesh
                self._earlier_effort = Effort.total([self._earlier_effort, model.problem.effort()])
                self._checking_model = None
        else:
            drawdown = self.parameterization.drawdown(vector, tolerance)
        readings = self.data.joined(drawdown, vector)
        change = readings - iterate.readings
        self.offset = self.offset + change[: len(drawdown)]
        return replace(iterate, readings=readings), self.comm.broadcast(math.sqrt(errors.misfit(change) / len(change)))

    def drawdown(self, vector: Floats, errors: DataErrors) -> Floats:
        """As exact as the last check of an estimate."""
        iterate = Iterate(Estimate(vector, np.empty(0), np.empty(0)), self.respond(vector, errors)[0])
        return self.check(iterate, vector, errors)[0].readings[: self.data.reading_count]

    def _adopt(self, model: AquiferModel) -> None:
        problem = self.problem
        self.parameterization = Parameterization(
            model, problem.given, problem.free, problem.priors, problem.axes, problem.ranges
        )
        self._pairs = all_pairs(model, jacobian_error(problem.study), problem.study.inversion.compress)

    def _follow_the_fault(self, vector: Floats) -> None:
        """With a new mesh along its trace. The parameters do not depend on the mesh."""
        problem, old = self.problem, self.parameterization.model
        estimated = self.parameterization.values(vector)
        values = {**old.mesh.sized_for, **{label: estimated[label] for label in problem.trace}}
        mesh = problem.mesh(values, ESTIMATE_HEADROOM, problem.patches, problem.domain)
        self._earlier_effort = Effort.total([self._earlier_effort, old.problem.effort()])
        self._adopt(AquiferModel(self.comm, old.site, old.medium, mesh, old.solver, True, old.lowest_skins))

    def _new_products(self, maps: tuple[str, ...]) -> tuple[ModeRows, Products]:
        """The modes are those of the first prior, and stay. So their products with each prior serve every step."""
        site, fields, space = self.problem.site, self.parameterization.fields, self.space
        bases = {
            name: basis_for(site, fields[name].axes, space.first_prior(name), self._mode_counts[name]) for name in maps
        }
        rows = ModeRows(self.comm, modes_of(self.parameterization, self.comm.broadcast(bases), self.data.direct_rows))
        return rows, Products(space, rows)
