"""A user's own equation: its solutions, their sensitivities, and its inversion."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike
from scipy import sparse

from thtlaplace.arrays import Floats, Numbers
from thtlaplace.digest import digest
from thtlaplace.errors import ConvergenceError, InputError, suggest
from thtlaplace.fem.user_forms import UserForms
from thtlaplace.general.experiment import Experiment, make_schedule
from thtlaplace.geostat.covariance.hierarchical import HierarchicalCovariance
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.data_errors import DataErrors
from thtlaplace.geostat.drift import drift_terms
from thtlaplace.geostat.gauss_newton import PlainStage, Progress, minimize
from thtlaplace.geostat.jacobian import Jacobian
from thtlaplace.geostat.joint_prior import JointPrior, PriorBlock
from thtlaplace.geostat.kriging import Kriging
from thtlaplace.geostat.objective import Iterate, Linearized, Objective
from thtlaplace.geostat.settings import Inversion
from thtlaplace.krylov.pencil import Pencil
from thtlaplace.laplace.signals import Signal
from thtlaplace.parabolic.derivatives import SlicedDerivative
from thtlaplace.parabolic.problem import Problem
from thtlaplace.parabolic.settings import Solver
from thtlaplace.parallel.collective import collective_call, require_same
from thtlaplace.parallel.rows import RowMatrix

_LARGEST_MISFIT = 100.0  # in variances for each datum; a start that is farther off begins damped


@dataclass(frozen=True, repr=False)
class Recovery:
    """Each estimated parameter's values and posterior standard deviations, in its own order."""

    values: dict[str, Floats]
    std: dict[str, Floats]
    readings: Floats
    iterations: int

    def __repr__(self) -> str:
        return f"<Recovery of {', '.join(self.values)} in {self.iterations} iterations>"


class Parabolic:
    """The equation mass(∂u/∂t, v) + stiffness(u, v) = Σ q(t) port(v): the paper's equation (1), in weak form.

    Parameters
    ----------
    stiffness, mass : UFL forms
        Both are bilinear and symmetric, and the mass is positive. Their mesh must be on MPI.COMM_SELF.
    ports : mapping of str to linear UFL form or Point
        Any of them can be a source and a receiver.
    parameters : mapping of str to Function or Constant
        Scalar coefficients of the two forms. Every call uses their present values.
    bcs : sequence of DirichletBC
        Their values must be zero.
    solver : Solver
        How the equation is solved in time.
    comm : mpi4py communicator, optional
        The ranks that share the ports and the shifts; the world by default.
    """

    def __init__(
        self,
        stiffness: Any,
        mass: Any,
        ports: Mapping[str, Any],
        *,
        parameters: Mapping[str, Any] | None = None,
        bcs: Sequence[Any] = (),
        solver: Solver | None = None,
        comm: MPI.Intracomm | None = None,
    ) -> None:
        if not ports:
            raise InputError("A problem needs at least one port.")
        self._forms = UserForms(stiffness, mass, parameters or {}, bcs)
        self._names, self._ports = list(ports), self._forms.ports(ports)
        self._solver, self._comm = solver or Solver(), comm
        if self._solver.group_size > 1:
            raise InputError("group_size: must be 1 here, since every rank has the whole of the user's mesh.")

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array, dict[str, Floats]]:
        """K, M and each port's vector, without the degrees of freedom that the conditions fix."""
        pencil = self._pencil()
        return pencil.K, pencil.M, dict(zip(self._names, self._ports.toarray(), strict=True))

    def readings(self, experiments: Sequence[Experiment]) -> Floats:
        """One experiment after another; within each, one receiver after another, at all its times."""
        with self._problem(experiments, adjoint=False) as problem:
            return problem.solve(self._pencil()).readings

    def fields(self, experiment: Experiment) -> list[Any]:
        """The solution at each of the experiment's times, as DOLFINx Functions."""
        one_receiver = replace(experiment, receivers=[*experiment.sources, *self._names][:1])
        with self._problem([one_receiver], adjoint=True) as problem:
            return [self._forms.function(values) for values in problem.solve(self._pencil()).fields()]

    def jacobian(self, experiments: Sequence[Experiment]) -> dict[str, Floats]:
        """For each parameter, the derivatives (readings, values)."""
        names = self._known(self._forms.parameters)
        with self._problem(experiments, adjoint=True) as problem:
            whole = _Response(problem, self._forms, names).jacobian().whole()
        ends = np.cumsum([len(parameter.values) for parameter in self._forms.parameters.values()])
        return dict(zip(names, np.split(whole, ends[:-1], axis=1), strict=True))

    def invert(
        self,
        experiments: Sequence[Experiment],
        data: ArrayLike,
        noise: ArrayLike,
        priors: Mapping[str, Prior | None],
        *,
        zones: Callable[[Floats], Numbers] | None = None,
        inversion: Inversion | None = None,
    ) -> Recovery:
        """Estimate some parameters from their present values, and leave them at the estimate.

        Parameters
        ----------
        experiments : sequence of Experiment
            What was done.
        data : array
            What was read, in the order of `readings`.
        noise : the data's unit
            The standard deviation of all the data, or of each.
        priors : mapping of str to Prior or None
            The parameters to estimate. None makes a parameter one number. The steps suit parameters of order
            one, such as logarithms.
        zones : callable
            It labels points (n, dimensions), for a prior whose drift is "zones".
        inversion : Inversion
            When to stop.

        Returns
        -------
        Recovery
            `values` and `std` by name, the fitted `readings`, and the number of `iterations`.
        """
        names, count = self._known(priors), len(make_schedule(experiments, self._names).times)
        data, noise = np.asarray(data, dtype=float).ravel(), np.asarray(noise, dtype=float).ravel()
        if data.shape != (count,) or noise.size not in (1, data.size):
            raise InputError(f"The experiments have {count} readings: data and noise must match.")
        if not (np.isfinite(data).all() and np.isfinite(noise).all() and (noise > 0).all()):
            raise InputError("The data must be finite, and the noise finite and above zero.")
        prior = JointPrior([self._block(name, priors[name], zones) for name in names])
        parts = dict(zip(names, prior.slices, strict=True))

        def assign(values: Floats) -> None:
            for name, part in parts.items():
                self._forms.parameters[name].values = values[part]

        def predict(problem: Problem, values: Floats) -> tuple[Floats, _Response]:
            assign(values)
            response = _Response(problem, self._forms, names)
            return response.readings, response

        def linearize(iterate: Iterate) -> Linearized:
            return Linearized(objective, iterate, Kriging(Jacobian.whole(iterate.response.jacobian()), prior, errors))

        start = final = np.concatenate([self._forms.parameters[name].values for name in names])
        errors = DataErrors.independent(noise**2 * np.ones_like(data))
        with self._problem(experiments, True, data, noise, priors) as problem:
            try:
                objective = Objective(problem.comm, partial(predict, problem), data, errors, prior)
                first, settings = objective.start(start, linearize), inversion or Inversion()
                damping = max(1.0, objective(first) / len(data) / _LARGEST_MISFIT)
                stage = PlainStage(linearize, settings.tolerance or 0.1, settings.max_iterations)
                found = minimize(stage, Progress(first, damping=damping))
                final = found.progress.iterate.estimate.values
            finally:
                assign(final)
            assert found.linearized is not None
            deviations = np.sqrt(found.linearized.kriging.variances()[0])
        values, std = ({name: whole[part] for name, part in parts.items()} for whole in (final, deviations))
        recovery = Recovery(values, std, found.progress.iterate.readings, found.progress.steps)
        if found.failure:
            raise ConvergenceError(found.failure, recovery)
        return recovery

    def _pencil(self) -> Pencil:
        return Pencil(*self._forms.matrices())

    @contextmanager
    def _problem(self, experiments: Sequence[Experiment], adjoint: bool, *other_inputs: Any) -> Iterator[Problem]:
        states = [self._forms.state(each.initial) for each in experiments if each.initial is not None]
        schedule = make_schedule(experiments, self._names)
        with collective_call(self._comm) as comm:
            if comm.size > 1:
                pencil, drives = self._pencil(), [(drive.port, *_outline(drive.signal)) for drive in schedule.drives]
                inputs = [
                    pencil.K,
                    pencil.M,
                    self._ports,
                    schedule.receivers,
                    schedule.times,
                    drives,
                    states,
                    self._solver,
                ]
                require_same(comm, digest([*inputs, *other_inputs]), "problems")
            yield Problem(self._ports, schedule, self._solver, comm, adjoint, states)

    def _known(self, names: Mapping[str, Any]) -> list[str]:
        if not names:
            raise InputError("No parameter is named, so there is nothing to vary.")
        for name in names.keys() - self._forms.parameters.keys():
            raise InputError(f"'{name}' is not a parameter. {suggest(name, self._forms.parameters)}")
        return list(names)

    def _block(self, name: str, prior: Prior | None, zones: Callable[[Floats], Numbers] | None) -> PriorBlock:
        parameter = self._forms.parameters[name]
        if prior is None:
            return PriorBlock(np.ones((len(parameter.values), 1)))
        if parameter.points is None:
            raise InputError(f"'{name}' is a Constant, so its prior must be None.")
        if keys := prior.needs_an_aquifer:
            raise InputError(f"The prior of '{name}' has a key that only an aquifer's can: {keys[0]}.")
        drift = drift_terms(prior, parameter.points, zones(parameter.points) if zones else None)
        return PriorBlock(drift, HierarchicalCovariance(prior, parameter.points))


def _outline(signal: Signal) -> tuple[Floats, ...]:
    """Enough to tell one signal from another."""
    return signal.onsets, signal.heights, abs(signal.transform(np.geomspace(1e-6, 1e6, 13) * (1 + 1j)))


class _Response:
    def __init__(self, problem: Problem, forms: UserForms, names: list[str]) -> None:
        self._parameters = [(forms.parameters[name], forms.parameters[name].values) for name in names]
        self._solution = problem.solve(Pencil(*forms.matrices()))
        self.readings = self._solution.readings

    def jacobian(self) -> RowMatrix:
        for parameter, values in self._parameters:  # a later trial may have moved them
            parameter.values = values
        return self._solution.jacobian(
            [
                [SlicedDerivative(k, *parameter.slices(k)) for k in parameter.powers]
                for parameter, _ in self._parameters
            ],
            [len(values) for _, values in self._parameters],
        )
