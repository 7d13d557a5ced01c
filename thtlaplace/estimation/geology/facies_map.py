"""Facies as the level sets of a Gaussian field: a map from latent parameters to those of the aquifer.

Facies k lies where the level u is between the thresholds t[k - 1] and t[k]. A property's logarithm there is that
facies' value, plus a faint field of its own. Each contact is spread over a `width` of u, so that it has a slope.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from thtlaplace.arrays import Floats, Mask, Numbers, end_to_end
from thtlaplace.estimation.map_priors import prior_blocks
from thtlaplace.estimation.parameters import Field
from thtlaplace.geostat.covariance.fft import FftCovariance
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.joint_prior import Covariance, Independent, JointPrior, MappedPrior, PriorBlock
from thtlaplace.tuning import CONTACT_WIDTH, LEVEL_IN_CONDUCTION

USUAL_SPREAD = 1.4  # the deviation of the facies' logarithms, until they are given or estimated

_LEVEL_LENGTH, _SHIFT_LENGTH = 0.9, 0.4  # over the smooth map's length, and over the level's
_SHIFT_SHARE = 0.5  # of the doubt between the facies; with all of it the maps overshoot beside the contacts
_REACH = 4.0  # lengths, at which the level's correlation is under 1 %
_FAINT_VARIANCE = 0.04
_LOGISTIC_SLOPE = 1.7  # with which the logistic function is nearest to the normal distribution's


class FaciesLayout:
    """Where the facies lie in a vector of the aquifer's parameters. The first of the `properties` is the conduction."""

    def __init__(self, properties: Sequence[str], fields: Mapping[str, Field], slices: Mapping[str, slice]) -> None:
        self.properties, self._fields, self._slices = tuple(properties), fields, slices
        self.field, self.size = fields[properties[0]], max(part.stop for part in slices.values())
        # A zone that names the property keeps a mean of its own, and has no facies.
        self.nodes: Mask = np.array([fields[name].nodes_of(name) for name in properties])
        self.columns = np.add.outer([slices[name].start for name in properties], np.arange(len(self.field.held)))

    def placed(self, maps: Floats) -> Floats:
        """A vector with these maps, (properties, nodes), and zero elsewhere."""
        vector = np.zeros(self.size)
        vector[self.columns] = maps * self.nodes
        return vector

    def prior(self, priors: Mapping[str, Prior], added: Covariance, weights: Floats) -> JointPrior:
        """Of what the aquifer has besides the facies' values. For their properties, the `priors` are those of the faint
        fields. One more field is `added` to them, with `weights` that are (properties, nodes).
        """
        blocks = prior_blocks(self._fields, self._slices, priors)
        for name, nodes in zip(self.properties, self.nodes, strict=True):  # its mean holds only beyond the grid
            drift = blocks[name].drift.copy()
            drift[: len(nodes)][nodes] = 0
            blocks[name] = replace(blocks[name], drift=drift)
        places = self.columns.ravel(), np.tile(np.arange(added.size), len(self.properties))
        entries = sparse.csr_array(((weights * self.nodes).ravel(), places), shape=(self.size, added.size))
        joint = JointPrior([*blocks.values(), PriorBlock(np.zeros((added.size, 0)), added)])
        return MappedPrior(joint, sparse.hstack([sparse.eye_array(self.size), entries], format="csr"))


@dataclass(frozen=True)
class Contacts:
    """How the maps would change if the contacts lay elsewhere. The fields' names are part of the stored formats."""

    properties: tuple[str, ...]
    shifts: Prior  # of the contacts, with unit variance
    deviations: Floats  # (properties, nodes); negative for a property that falls as the conduction rises

    @classmethod
    def of(cls, properties: tuple[str, ...], level: Prior, shares: Floats, values: Floats) -> Contacts:
        """`shares` are (nodes, facies), and `values` (properties, facies)."""
        departures = values[:, None] - (values @ shares.T)[..., None]
        signs = np.sign(np.sum(shares * departures * departures[0], axis=2))
        return cls(
            properties, _scaled(level, 1.0, _SHIFT_LENGTH), signs * np.sqrt(np.sum(shares * departures**2, axis=2))
        )

    def prior(
        self, fields: Mapping[str, Field], slices: Mapping[str, slice], priors: Mapping[str, Prior]
    ) -> JointPrior:
        layout = FaciesLayout(self.properties, fields, slices)
        return layout.prior(priors, FftCovariance(self.shifts, layout.field.axes), _SHIFT_SHARE * self.deviations)


class FaciesMap:
    """A latent vector holds u, and then how far each property's values and the thresholds lie from their `centres`, in
    units of their `spreads`.
    """

    def __init__(self, layout: FaciesLayout, level: Prior, centres: Floats, spreads: Floats) -> None:
        self.layout, self.level, self._centres, self._spreads = layout, level, centres, spreads
        self.count = (len(centres) + 1) // (len(layout.properties) + 1)
        self._level, self._numbers = end_to_end([len(layout.field.held), len(centres)])
        reach = [_REACH * (length or 0.0) for length in (level.length, level.length, level.vertical_length)]
        covariances = FftCovariance(level, layout.field.axes, reach), Independent(np.ones(len(centres)))
        self.prior = JointPrior([PriorBlock(np.zeros((each.size, 0)), each) for each in covariances])

    def values_and_thresholds(self, latent: Floats) -> tuple[Floats, Floats]:
        """The values are (properties, facies)."""
        numbers = self._centres + self._spreads * latent[self._numbers]
        return numbers[: 1 - self.count].reshape(-1, self.count), numbers[1 - self.count :]

    def shares(self, latent: Floats, width: float = CONTACT_WIDTH) -> Floats:
        """(nodes, facies)"""
        return -np.diff(self._above(latent, width), prepend=1.0, append=0.0, axis=1)

    def __call__(self, latent: Floats, width: float = CONTACT_WIDTH) -> Floats:
        """The facies' part of the aquifer's parameters."""
        maps = self.values_and_thresholds(latent)[0] @ self.shares(latent, width).T
        maps[0] += LEVEL_IN_CONDUCTION * latent[self._level]
        return self.layout.placed(maps)

    def pulled_back(self, rows: Numbers, latent: Floats, width: float = CONTACT_WIDTH) -> Floats:
        """Derivatives by the latent parameters, from `rows` of those by the aquifer's."""
        above, shares, count = self._above(latent, width), self.shares(latent, width), self.count
        slopes, pulled = _LOGISTIC_SLOPE / width * above * (1 - above), np.zeros((len(rows), len(latent)), rows.dtype)
        by_level, by_numbers = pulled[:, self._level], pulled[:, self._numbers]
        for number, values in enumerate(self.values_and_thresholds(latent)[0]):
            first, inside = self.layout.columns[number, 0], self.layout.nodes[number]
            own, by_contact = rows[:, first : first + len(inside)], slopes * np.diff(values)
            by_level += own * (inside * (by_contact.sum(axis=1) + LEVEL_IN_CONDUCTION * (number == 0))).astype(
                rows.dtype
            )
            products = own @ (inside[:, None] * np.hstack([shares, by_contact])).astype(rows.dtype)
            by_numbers[:, number * count : (number + 1) * count] = products[:, :count]
            by_numbers[:, 1 - count :] -= products[:, count:]
        by_numbers *= self._spreads
        return pulled

    def _above(self, latent: Floats, width: float) -> Floats:
        """Each node's share above each threshold. Two that have crossed leave no facies between them."""
        heights = latent[self._level, None] - np.maximum.accumulate(self.values_and_thresholds(latent)[1])
        return special.expit(_LOGISTIC_SLOPE * heights / width)


def level_prior(smooth: Prior, stated: Prior) -> Prior:
    """With the lengths of the smooth map's prior. A rough kernel would fray the contacts."""
    kernel = {} if "kernel" in stated.model_fields_set else {"kernel": "matern"}
    return _scaled(smooth, 1.0, 1.0 if stated.length else _LEVEL_LENGTH).model_copy(update=kernel)


def faint_prior(smooth: Prior, stated: Prior) -> Prior:
    """Of the variation inside a facies."""
    return _scaled(smooth, stated.variance or _FAINT_VARIANCE, 1.0)


def _scaled(prior: Prior, variance: float, factor: float) -> Prior:
    lengths = {
        key: factor * length for key in ("length", "cross_length", "vertical_length") if (length := getattr(prior, key))
    }
    return prior.model_copy(update={"variance": variance, **lengths})


def standard_values(count: int) -> Floats:
    """Evenly spaced, with a mean of zero and a deviation of one."""
    steps = np.arange(count) - (count - 1) / 2
    return steps / steps.std()
