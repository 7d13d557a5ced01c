"""The Jacobian at one iterate, no more exact than the noise calls for, and its products with the priors."""

import math
from itertools import product

import numpy as np
from scipy import sparse

from thtlaplace.aquifer.model import Response
from thtlaplace.arrays import Floats
from thtlaplace.estimation.accuracy import works_exactly
from thtlaplace.estimation.inversion.structure import Structure, StructureSpace
from thtlaplace.estimation.map_priors import covariance_of
from thtlaplace.estimation.problem import InverseProblem
from thtlaplace.geostat.jacobian import Jacobian, pivoted_cholesky
from thtlaplace.geostat.kriging import Linearization
from thtlaplace.physics.catalogue import name_of

_LEAST_SIGNAL = 4.0  # bounds a dropped combination's signal over its noise; the true ratio is far less
_LEAST_VARIANCE = 0.01  # of a signal that is worth a row or a column, over the noise's
_MOST_ROWS = 300  # above which the rows that others predict are dropped
_SINGLE_PRECISION_RANGE = 1e8  # the largest signal variance, over the noise's, that survives single precision


class LinearModel:
    """Its Jacobian's rows have unit noise. Their covariance under each field is kept, so a new variance is free."""

    def __init__(
        self,
        problem: InverseProblem,
        space: StructureSpace,
        structure: Structure,
        response: Response,
        vector: Floats,
        std: Floats,
        slopes: Floats,
    ) -> None:
        """`std` is each datum's own noise, and `slopes` are those of any warp of the data."""
        self._space = space
        self._products: dict[tuple[str, tuple[float, ...], str, str], Floats] = {}
        count, exact = space.data.reading_count, works_exactly(problem.study)
        variance = max([1.0, *(prior.variance or 1.0 for prior in space.priors(structure).values())])
        unwarped = (std / slopes)[:count]
        if problem.compresses:
            compression = response.compression(unwarped, (0.1 if exact else 1) * _LEAST_SIGNAL / variance**0.5)
            expansion = compression.expansion
        else:
            compression, expansion = None, sparse.diags_array(unwarped, format="csr")
        # The round-off in JQJᵀ has a norm of about ε √(its largest diagonal entry × its trace).
        signals = (response.readings / unwarped) ** 2 * space.data.error_model.crowding[:count]
        single = variance * np.sqrt(signals.max() * signals.sum()) < _SINGLE_PRECISION_RANGE
        dtype = problem.comm.broadcast(np.float32 if single and problem.may_use_single_precision else np.float64)
        rows = response.jacobian(
            space.parameterization.parameter_maps(vector, space.flat(structure)), compression, dtype
        )
        if compression is None:
            rows.local[:] /= unwarped[rows.rows, None]
        rows = rows.with_more(space.data.measurement_rows / std[count:, None])
        expansion = sparse.block_diag(
            [sparse.diags_array(slopes[:count]) @ expansion, np.diag(std[count:])], format="csr"
        )
        self.jacobian = Jacobian(rows, expansion)
        self._least_variance = _LEAST_VARIANCE * (0.01 if exact else 1)
        if rows.row_count > _MOST_ROWS:
            signal, drift = self._signal(structure), rows.times(space.joint_prior(structure).drift)
            self.jacobian, kept = self.jacobian.thinned(signal + drift @ drift.T, self._least_variance)
            self._products = {key: matrix[np.ix_(kept, kept)] for key, matrix in self._products.items()}

    def linearization(self, structure: Structure) -> Linearization:
        signal = self._signal(structure)
        if self.jacobian.rows.local.dtype == np.float32:  # round-off may have left it slightly indefinite
            factor = pivoted_cholesky(signal, 0.01 * self._least_variance, self.jacobian.precision)[0]
            signal = factor @ factor.T
        return Linearization(self.jacobian, self._space.joint_prior(structure), signal)

    def _signal(self, structure: Structure) -> Floats:
        """ZQZᵀ"""
        signal = np.zeros((self.jacobian.rows.row_count,) * 2)
        for name in self._space.priors(structure):
            weights = {key: weight * structure.scales[key] for key, weight in self._weights(name).items()}
            shape = self._space.shape(name, structure.lengths)
            for first, second in product(weights, repeat=2):
                signal += weights[first] * weights[second] * self._product(name, shape, first, second)
        return signal

    def factor(self, name: str, shape: tuple[float, ...]) -> dict[str, Floats]:
        """The data's response to this property's own field, as columns by the property whose scale weighs them."""
        weights = self._weights(name)
        joint = np.block(
            [[weights[a] * weights[b] * self._product(name, shape, a, b) for b in weights] for a in weights]
        )
        columns = pivoted_cholesky(joint, self._least_variance, self.jacobian.precision)[0]
        return {
            key: self.jacobian.expanded(part)
            for key, part in zip(weights, np.split(columns, len(weights)), strict=True)
        }

    def _weights(self, name: str) -> dict[str, float]:
        """How much of the property's own field enters each map. The first enters those that are correlated with it."""
        priors = self._space.stated_priors
        weights = {name: math.sqrt(1 - (priors[name].correlation or 0) ** 2)}
        if name == next(iter(self._space.parameterization.fields)):
            weights |= {other: prior.correlation for other, prior in priors.items() if prior.correlation}
        return weights

    def _product(self, name: str, shape: tuple[float, ...], first: str, second: str) -> Floats:
        """Z₁ Q Z₂ᵀ, for the rows' columns of two maps, and the named property's kernel at unit variance."""
        if first > second:
            return self._product(name, shape, second, first).T
        if (key := (name, shape, first, second)) not in self._products:
            rows, parameterization = self.jacobian.rows, self._space.parameterization
            prior = self._space.completed(name, 1, shape).model_copy(update={"variance": 1.0})
            labels = (label for label in self._space.stated_priors if name_of(label) == name_of(name))
            covariance = covariance_of(parameterization.fields[name_of(name)], {name: prior}, labels)
            left, right = (
                rows.with_local(rows.local[:, parameterization.slices[name_of(each)]][:, : covariance.size])
                for each in (first, second)
            )
            if first == second:
                self._products[key] = left.congruence(covariance.times)
            else:
                self._products[key] = left.times_transposed(right.with_local(covariance.times(right.local)))
        return self._products[key]
