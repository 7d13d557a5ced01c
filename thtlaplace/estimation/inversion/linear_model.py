"""The Jacobian at one iterate, and the products of its rows with the priors."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import product

import numpy as np

from thtlaplace.arrays import Floats
from thtlaplace.estimation.inversion.hyperparameters import Hyperparameters, HyperparameterSpace
from thtlaplace.estimation.map_priors import covariance_of
from thtlaplace.geostat.jacobian import Jacobian
from thtlaplace.geostat.joint_prior import Rows
from thtlaplace.geostat.kriging import Kriging
from thtlaplace.geostat.objective import Iterate, Linearized, Objective
from thtlaplace.physics.catalogue import name_of


class Products:
    """The covariance of some rows under each field. It is kept at unit variance, so a new variance is free."""

    def __init__(self, space: HyperparameterSpace, rows: Rows) -> None:
        self._space, self._rows = space, rows
        self._kept = lru_cache(maxsize=5 * len(space.stated_priors))(partial(_product, space, rows))

    def signal(self, chosen: Hyperparameters) -> Floats:
        """ZQZᵀ"""
        signal = np.zeros((self._rows.row_count,) * 2)
        for name in self._space.priors(chosen):
            weights = {key: weight * chosen.scales[key] for key, weight in self.weights(name).items()}
            shape = self._space.shape(name, chosen.lengths)
            for first, second in product(weights, repeat=2):
                signal += weights[first] * weights[second] * self.between(name, shape, first, second)
        return signal

    def weights(self, name: str) -> dict[str, float]:
        """How much of the property's own field enters each map. The first enters those that are correlated with it."""
        priors = self._space.stated_priors
        weights = {name: math.sqrt(1 - (priors[name].correlation or 0) ** 2)}
        if name == next(iter(self._space.parameterization.fields)):
            weights |= {other: prior.correlation for other, prior in priors.items() if prior.correlation}
        return weights

    def between(self, name: str, shape: tuple[float, ...], first: str, second: str) -> Floats:
        """Z₁ Q Z₂ᵀ, for the rows' columns of two maps, and the named property's kernel at unit variance."""
        return self._kept(name, shape, second, first).T if first > second else self._kept(name, shape, first, second)


def _product(
    space: HyperparameterSpace, rows: Rows, name: str, shape: tuple[float, ...], first: str, second: str
) -> Floats:
    prior, parameterization = (
        space.completed(name, 1, shape).model_copy(update={"variance": 1.0}),
        space.parameterization,
    )
    fields = parameterization.fields
    labels = (label for label in space.stated_priors if name_of(label, fields) == name_of(name, fields))
    covariance = covariance_of(fields[name_of(name, fields)], {name: prior}, labels)
    return rows.between(covariance, *(parameterization.nodes(name_of(each, fields)) for each in (first, second)))


@dataclass(frozen=True)
class LinearModel:
    jacobian: Jacobian
    products: Products

    def under(self, chosen: Hyperparameters, objective: Objective, iterate: Iterate) -> Linearized:
        """The objective must be that of these hyperparameters. The iterate's response is dropped, with its bases."""
        kriging = Kriging(self.jacobian, objective.prior, objective.errors, self.products.signal(chosen))
        return Linearized(objective, Iterate(iterate.estimate, iterate.readings), kriging)
