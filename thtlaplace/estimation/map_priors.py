"""The priors of the maps: as the study states them, with what it leaves out filled in, and as one joint prior."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from thtlaplace.aquifer.setup import Setup
from thtlaplace.errors import InputError
from thtlaplace.estimation.parameters import Field
from thtlaplace.geostat.covariance.fft import FftCovariance
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.covariance.zoned import ZonedCovariance
from thtlaplace.geostat.joint_prior import JointPrior, PriorBlock
from thtlaplace.physics.catalogue import PROPERTIES
from thtlaplace.study.geology.priors import bounds_of
from thtlaplace.study.study import is_mapped
from thtlaplace.tuning import USUAL_FLATNESS


def priors_to_map(setup: Setup) -> dict[str, Prior]:
    """Those that the study names, or else blank ones for the usual maps. All are smooth, with bounds in SI."""
    study, medium = setup.study, setup.medium
    priors = {name: prior for name, prior in study.estimate.items() if is_mapped(name, prior)}
    usual = [name for name in usual_maps(setup) if name not in (*study.estimate, *study.hold, *setup.idle)]
    for name, prior in priors.items():
        first = next(each for each in medium.names if each in priors)
        alike = first == medium.conduction and (PROPERTIES[name].volumetric or not medium.span)
        leader = priors.get(medium.conduction, prior)
        if prior.correlation and (name == medium.conduction or not alike or leader.zones or leader.facies):
            raise InputError(
                f"estimate: the correlation of {name} must be with a map of {medium.conduction} like it, "
                "which has no facies and no zones' priors."
            )
    return {name: _smooth(name, prior) for name, prior in (priors or dict.fromkeys(usual, Prior())).items()}


def usual_maps(setup: Setup) -> dict[str, bool]:
    """What is mapped by default, each with whether it stays uniform until the data ask for more.

    In a stack the readings inform the aquifers that have wells, and best of all an aquitard between two of those.
    """
    medium, site = setup.medium, setup.site
    drawn = [f"{name}.conductance" for name, line in medium.lines.items() if line.line]
    of_lines = {label: True for label in drawn if label in medium.of_lines}
    if not medium.layers:
        return {medium.conduction: False, medium.storage: True} | of_lines
    used = {medium.aquifers[i] for well in {*site.sources, *site.schedule.receivers} for i in site.aquifers[well]}
    found = {f"{name}.transmissivity": False for name in medium.aquifers if name in used}
    for place, layer in enumerate(medium.layers):
        beside = sum(each.name in used for each in medium.layers[max(place - 1, 0) : place + 2])
        if beside and not layer.is_aquifer:
            found[f"{layer.name}.resistance"] = beside < 2
    return found | of_lines


def _smooth(name: str, prior: Prior) -> Prior:
    """Facies start from a smooth map, whose variance is not theirs."""
    ceiling = PROPERTIES[name].ceiling
    bounds = bounds_of(name, prior) or (ceiling and (0.0, ceiling))
    changes = {"facies": None, "variance": None, "grain": "estimate"} if prior.facies else {}
    return prior.model_copy(update=changes | ({"bounds": bounds} if bounds else {}))


def completed(prior: Prior, variance: float, length: float, dimensions: int, grain: Iterable[float] = ()) -> Prior:
    """`grain` is the stretch along x, that along the diagonal, and the flatness over the usual one. The logarithms of
    the stretches add as the components of a tensor do, and leave the lengths' geometric mean as it is.
    """
    along_x, diagonal, flatness = (*grain, 1.0, 1.0, 1.0)[:3]
    vertical = prior.vertical_length or (length / (USUAL_FLATNESS * flatness) if dimensions == 3 else None)
    changes = {"variance": prior.variance or variance, "length": length, "vertical_length": vertical}
    if stretch := complex(math.log(along_x), math.log(diagonal)):
        root, direction = math.exp(abs(stretch) / 2), math.degrees(np.angle(stretch)) / 2 % 180
        root, longer = (root**2, length) if prior.length else (root, length * root)  # a stated length is the longer
        changes |= {"length": longer, "cross_length": length / root, "direction": direction}
    return prior.model_copy(update=changes)


def assumed(name: str, prior: Prior, setup: Setup) -> Prior:
    """Before any data: with a variance of one and a third of the well field's width, where it states none."""
    dimensions = setup.medium.dimensions if PROPERTIES[name].volumetric else 2
    parts = by_label({name: prior}).items()
    return by_property({key: completed(p, 1.0, p.length or setup.site.extent / 3, dimensions) for key, p in parts})[
        name
    ]


def by_label(priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """With an entry of its own for each zone's prior, as in "clay.conductivity"."""
    zoned = {f"{zone}.{name}": own for name, prior in priors.items() for zone, own in (prior.zones or {}).items()}
    return {**priors, **zoned}


def by_property(priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """The inverse of `by_label`."""
    return {
        name: prior.model_copy(update={"zones": {z: priors[f"{z}.{name}"] for z in prior.zones}})
        if prior.zones
        else prior
        for name, prior in priors.items()
        if not _is_of_a_zone(name, priors)
    }


def _is_of_a_zone(label: str, labels: Iterable[str]) -> bool:
    return any(label.endswith(f".{other}") for other in labels)


def covariance_of(field: Field, priors: Mapping[str, Prior], own: Iterable[str]) -> FftCovariance | ZonedCovariance:
    """Of these `priors`, by label. The zones whose labels have a prior of their `own` lie outside the map's."""
    own = list(own)
    zones = {label: field.nodes_of(label) for label in own if _is_of_a_zone(label, own)}
    if not zones:
        return FftCovariance(next(iter(priors.values())), field.axes)
    rest = ~np.any(list(zones.values()), axis=0)
    return ZonedCovariance(
        [(zones.get(label, rest), FftCovariance(each, field.axes)) for label, each in priors.items()]
    )


def prior_blocks(
    fields: Mapping[str, Field], keys: Iterable[str], priors: Mapping[str, Prior]
) -> dict[str, PriorBlock]:
    """A field with no prior is flat: it follows its drift alone."""

    def block(key: str) -> PriorBlock:
        if key not in fields:
            return PriorBlock(np.ones((1, 1)))
        drift = np.vstack([fields[key].drift, np.eye(fields[key].drift.shape[1])])
        if key not in priors:
            return PriorBlock(drift)
        parts = by_label({key: priors[key]})
        return PriorBlock(drift, covariance_of(fields[key], parts, parts), priors[key].correlation or 0.0)

    return {key: block(key) for key in keys}


def joint_prior(fields: Mapping[str, Field], keys: Iterable[str], priors: Mapping[str, Prior]) -> JointPrior:
    return JointPrior(list(prior_blocks(fields, keys, priors).values()))
