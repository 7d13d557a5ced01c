"""A small model of an aquifer that has few parameters, in which a fit is nearly free."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from thtlaplace.aquifer.model import AquiferModel
from thtlaplace.arrays import Complexes, Floats, Indices
from thtlaplace.fem.forms import Form
from thtlaplace.krylov.solver import ZFactor, z_factor_at
from thtlaplace.laplace.relaxation import Relaxation
from thtlaplace.parabolic.laplace_scheme import LaplaceScheme
from thtlaplace.physics.term import LogParameters

_NEGLIGIBLE = 1e-10  # the part of a unit vector's energy that counts as nothing new
_SAME_PATTERN = 1e-9


class ReducedModel:
    """The model's Galerkin projection on the bases of earlier solves, for each source apart.

    Uniform properties and zones only rescale a few patterns of coefficients. So each pattern is assembled and projected
    once, and a reading then costs a small eigenproblem. The model is exact wherever it has been solved in full, and
    good nearby. Each rank keeps the sources that it solves for.
    """

    def __init__(self, model: AquiferModel) -> None:
        self._model, self._problem, self._total = model, model.problem, model.space.group.sum
        assert isinstance(model.problem.scheme, LaplaceScheme)
        self._shifts = model.problem.scheme.shifts[model.problem.layout.columns]
        lags = model.site.schedule.lags
        self._pole = float(1 / np.sqrt(lags[0] * lags[-1])) if len(lags) else float(not model.site.is_steady.all())
        self._vectors: dict[int, Floats] = {}
        self._states: dict[int, Floats] = {}  # the coordinates of an initial state in its own basis
        self._patterns: dict[Form, list[tuple[Floats, sparse.csr_array]]] = {}
        self._projections: dict[tuple[int, Form, int], Floats] = {}

    def learn(self, log_parameters: LogParameters) -> Floats:
        """Solve in full, and add the sources' bases. Returns the readings."""
        pencil = self._model.pencil(log_parameters)
        solution, energy = self._problem.solve(pencil), pencil.K + self._pole * pencil.M + pencil.delayed_at(self._pole)
        for source, basis in solution.source_bases.items():
            state = self._problem.states.get(source)
            known = [*self._vectors.get(source, ()), *basis.vectors, *([] if state is None else [state])]
            self._vectors[source] = vectors = self._orthonormal(np.reshape(known, (-1, energy.shape[0])), energy)
            if state is not None:
                self._states[source] = vectors @ (energy @ state)
        self._projections.clear()
        return self._model.completed(solution.readings, log_parameters).readings

    def readings(self, log_parameters: LogParameters) -> Floats:
        model, problem = self._model, self._problem
        parts = [
            (factor, part.form, self._weights(part.form, part.coefficient))
            for factor, part in model.weighted_forms(log_parameters)
            if factor in (0, 1) or isinstance(factor, Relaxation)
        ]
        tally = problem.tally()
        with model.comm.failing_together():
            for source, vectors in self._vectors.items():
                terms: dict[ZFactor, Floats] = dict(enumerate(self._wellbores(vectors, log_parameters)))
                for factor, form, weights in parts:
                    projections = (weight * self._projection(source, form, i) for i, weight in enumerate(weights))
                    terms[factor] = sum(projections, terms.get(factor, 0 * terms[0]))
                terms = dict(zip(terms, self._total(np.array(list(terms.values()))), strict=True))
                ports = problem.ports[:, self._touched] @ vectors[:, self._touched].T
                load = terms[1] @ self._states[source] if source in self._states else self._total(ports[source])
                transfer = self._transfer(terms, load, ports) if len(terms) == 2 else self._solved(terms, load, ports)
                tally.add(source, transfer, problem.layout.columns)
        return model.completed(tally.total(model.comm), log_parameters).readings

    @cached_property
    def _touched(self) -> Indices:
        return np.unique(self._problem.ports.indices)

    def _solved(self, terms: dict[ZFactor, Floats], load: Floats, ports: Floats) -> Complexes:
        """With delayed terms no eigenvectors serve all the shifts, so each is solved for."""
        factors = np.array([z_factor_at(factor, self._shifts) for factor in terms])
        systems = np.tensordot(factors.T, np.array(list(terms.values())), 1)
        return ports @ np.linalg.solve(systems, np.tile(load[:, None], (len(systems), 1, 1)))[..., 0].T

    def _transfer(self, terms: dict[ZFactor, Floats], load: Floats, ports: Floats) -> Complexes:
        """ports (K + zM)⁻¹ load at each shift, from the eigenpairs of M against K + τM."""
        stiffness, mass, shifts = terms[0], terms[1], self._shifts
        try:
            inverse_rates, shapes = linalg.eigh(mass, stiffness + self._pole * mass, check_finite=False)
        except linalg.LinAlgError:
            return np.full((len(ports), len(shifts)), np.nan)  # the fit then takes a shorter step
        return (ports @ shapes * (load @ shapes)) @ (1 / (1 + np.outer(inverse_rates.clip(0), shifts - self._pole)))

    def _orthonormal(self, vectors: Floats, energy: sparse.csr_array) -> Floats:
        products = self._total(vectors @ (energy @ vectors.T))
        scales = 1 / np.sqrt(np.maximum(np.diag(products), 1e-300))
        sizes, mixtures = np.linalg.eigh(scales[:, None] * products * scales)
        kept = sizes > _NEGLIGIBLE
        return self._model.space.group.broadcast(mixtures[:, kept].T / np.sqrt(sizes[kept, None]) * scales) @ vectors

    def _weights(self, form: Form, coefficient: Floats) -> Floats:
        """The coefficient as a sum of the form's patterns. If they cannot give it, it becomes one itself."""
        patterns, group = self._patterns.setdefault(form, []), self._model.space.group
        if not any(group.gather(bool(coefficient.any()))):
            return np.empty(0)
        if len(patterns) == 1 and group.size == 1:  # with no zones this is all, and far cheaper
            pattern, place = patterns[0][0], np.argmax(abs(coefficient))
            if (
                np.allclose(coefficient * pattern[place], coefficient[place] * pattern, rtol=_SAME_PATTERN, atol=0)
                and pattern[place]
            ):
                return np.array([coefficient[place] / pattern[place]])
        if patterns:  # in relative terms, since zones may differ by many decades
            columns = np.column_stack([*(pattern for pattern, _ in patterns), coefficient])
            largest = np.max(group.gather(abs(columns).max(axis=0, initial=0)), axis=0)
            sizes = np.maximum((abs(columns) / largest).max(axis=1, keepdims=True), 1e-300)
            triangle = np.vstack(group.gather(np.linalg.qr(columns / largest / sizes, mode="r")))
            weights = np.linalg.lstsq(triangle[:, :-1], triangle[:, -1], rcond=None)[0]
            miss = np.linalg.norm(triangle[:, :-1] @ weights - triangle[:, -1])
            if group.broadcast(miss < _SAME_PATTERN * np.linalg.norm(triangle[:, -1])):
                return weights * largest[-1] / largest[:-1]
        patterns.append((coefficient, self._model.matrix_of({form: coefficient})))
        return np.eye(len(patterns))[-1]

    def _projection(self, source: int, form: Form, number: int) -> Floats:
        if (source, form, number) not in self._projections:
            vectors = self._vectors[source]
            self._projections[source, form, number] = vectors @ (self._patterns[form][number][1] @ vectors.T)
        return self._projections[source, form, number]

    def _wellbores(self, vectors: Floats, log_parameters: LogParameters) -> Floats:
        """Their links in K and their storage in M."""
        wellbores = self._model.wellbores
        if wellbores is None:
            return np.zeros((2, len(vectors), len(vectors)))
        touched = np.unique(wellbores.drops.indices)
        drops, levels = wellbores.drops[:, touched] @ vectors[:, touched].T, vectors[:, -len(wellbores.storage) :]
        conductances = wellbores.conductances(log_parameters)
        return np.stack([drops.T * conductances @ drops, levels * wellbores.storage @ levels.T])
