"""Facies as the level sets of a Gaussian field: a map from latent parameters to those of the aquifer.

Facies k lies where the level u is between the thresholds t[k - 1] and t[k]. A property's logarithm there is that
facies' value, plus a faint field of its own. Each contact is spread over a `width` of u, so that it has a slope.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse, special

from thtlaplace.arrays import Floats, Mask, end_to_end
from thtlaplace.estimation.map_priors import prior_blocks
from thtlaplace.estimation.parameters import Field
from thtlaplace.geostat.covariance.fft import FftCovariance
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.joint_prior import Independent, JointPrior, MappedPrior, PriorBlock

USUAL_SPREAD = 1.4  # the deviation of the facies' logarithms, until they are given or estimated

_LEVEL_LENGTH, _FAINT_LENGTH = 0.9, 2.0  # over the smooth map's length
_FAINT_VARIANCE = 0.09
_LOGISTIC_SLOPE = 1.7  # with which the logistic function is nearest to the normal distribution's


@dataclass(frozen=True)
class LevelSet:
    """All that defines the map. The names of the fields are part of the stored formats."""

    properties: tuple[str, ...]  # that follow the facies, with the conduction first
    level: Prior  # of u, with unit variance
    width: float
    centres: Floats  # of the prior of each property's values in turn, and then of the thresholds
    spreads: Floats  # the deviations of the same

    @property
    def count(self) -> int:
        return (len(self.centres) + 1) // (len(self.properties) + 1)


class FaciesMap:
    """A latent vector holds the aquifer's parameters, with only the faint fields at the facies' nodes; then u; and
    then the departures of the values and the thresholds from their `centres`.
    """

    def __init__(self, level_set: LevelSet, fields: Mapping[str, Field], slices: Mapping[str, slice]) -> None:
        self.level_set, self._fields, self._slices = level_set, fields, slices
        self.field = fields[level_set.properties[0]]
        size = max(part.stop for part in slices.values())
        self.own, self.level, self.numbers = end_to_end([size, len(self.field.held), len(level_set.centres)])
        # A zone that names the property keeps a mean of its own, and has no facies.
        self.nodes: dict[str, Mask] = {name: fields[name].nodes_of(name) for name in level_set.properties}

    def values_and_thresholds(self, latent: Floats) -> tuple[Floats, Floats]:
        """The values are (properties, facies)."""
        numbers, count = self.level_set.centres + latent[self.numbers], self.level_set.count
        return numbers[: 1 - count].reshape(-1, count), numbers[1 - count :]

    def blurred(self, values: Floats, share: float) -> Floats:
        """Values at the nodes, averaged over that share of the level's shorter lengths."""
        prior, axes = self.level_set.level, self.field.axes
        lengths = [prior.cross_length or prior.length] * 2 + [prior.vertical_length]
        widths = [share * (length or 0.0) / (axis[1] - axis[0]) for axis, length in zip(axes, lengths, strict=False)]
        return ndimage.gaussian_filter(values.reshape(self.field.shape), widths[::-1]).ravel()

    def shares(self, latent: Floats, level_std: Floats | None = None) -> Floats:
        """(nodes, facies). Given the deviation of u, they are probabilities."""
        heights = latent[self.level, None] - self.values_and_thresholds(latent)[1]
        if level_std is None:
            above = special.expit(_LOGISTIC_SLOPE * heights / self.level_set.width)
        else:
            above = np.minimum.accumulate(special.ndtr(heights / level_std[:, None]), axis=1)
        return -np.diff(above, prepend=1.0, append=0.0, axis=1)

    def __call__(
        self,
        latent: Floats,
    ) -> Floats:
        vector, shares = latent[self.own].copy(), self.shares(latent)
        for (name, nodes), values in zip(self.nodes.items(), self.values_and_thresholds(latent)[0], strict=True):
            vector[self._slices[name]][: len(nodes)] += nodes * (shares @ values)
        return vector

    def tangent(self, latent: Floats) -> sparse.csr_array:
        """The derivative of the aquifer's parameters by the latent ones."""
        shares, (values, _), count = self.shares(latent), self.values_and_thresholds(latent), self.level_set.count
        above = 1 - np.cumsum(shares, axis=1)[:, :-1]
        slopes = _LOGISTIC_SLOPE / self.level_set.width * above * (1 - above)
        size, parts = self.own.stop, []
        for number, (name, nodes) in enumerate(self.nodes.items()):
            by_contact, by_numbers = (
                slopes * np.diff(values[number]),
                np.zeros((len(nodes), len(self.level_set.centres))),
            )
            by_numbers[:, number * count : (number + 1) * count], by_numbers[:, 1 - count :] = shares, -by_contact
            placing = sparse.eye_array(size, len(nodes), k=-self._slices[name].start) @ sparse.diags_array(1.0 * nodes)
            parts.append(placing @ sparse.hstack([sparse.diags_array(by_contact.sum(axis=1)), by_numbers]))
        return sparse.hstack([sparse.eye_array(size), sum(parts[1:], parts[0])], format="csr")

    def prior(self, priors: Mapping[str, Prior]) -> JointPrior:
        """Of the latent vector. For the facies' properties, the `priors` are those of their faint fields."""
        blocks = prior_blocks(self._fields, self._slices, priors)
        for name, nodes in self.nodes.items():  # its mean holds only beyond the grid
            drift = blocks[name].drift.copy()
            drift[: len(nodes)][nodes] = 0
            blocks[name] = replace(blocks[name], drift=drift)
        covariances = FftCovariance(self.level_set.level, self.field.axes), Independent(self.level_set.spreads**2)
        return JointPrior([*blocks.values(), *(PriorBlock(np.zeros((each.size, 0)), each) for each in covariances)])

    def linearized_prior(self, latent: Floats, priors: Mapping[str, Prior]) -> JointPrior:
        """Of the aquifer's parameters. It varies most along the contacts."""
        return MappedPrior(self.prior(priors), self.tangent(latent))


def level_prior(smooth: Prior, stated: Prior) -> Prior:
    """With the lengths of the smooth map's prior. A rough kernel would fray the contacts."""
    kernel = {} if "kernel" in stated.model_fields_set else {"kernel": "matern"}
    return _scaled(smooth, 1.0, 1.0 if stated.length else _LEVEL_LENGTH).model_copy(update=kernel)


def faint_prior(smooth: Prior, stated: Prior) -> Prior:
    """It is long, or it would draw bodies of its own."""
    return _scaled(smooth, stated.variance or _FAINT_VARIANCE, _FAINT_LENGTH)


def _scaled(prior: Prior, variance: float, factor: float) -> Prior:
    lengths = {
        key: factor * length for key in ("length", "cross_length", "vertical_length") if (length := getattr(prior, key))
    }
    return prior.model_copy(update={"variance": variance, **lengths})


def standard_values(count: int) -> Floats:
    """Evenly spaced, with a mean of zero and a deviation of one."""
    steps = np.arange(count) - (count - 1) / 2
    return steps / steps.std()
