"""Maps of the aquifer's properties, with their uncertainty."""

import math
from dataclasses import replace

from thtlaplace.aquifer.properties import KINDS
from thtlaplace.errors import ConvergenceError, InputError
from thtlaplace.geostat.kernels import Prior
from thtlaplace.log import collecting_warnings, log, warn
from thtlaplace.tomography.bayesian import BayesianEstimate
from thtlaplace.tomography.estimation import Evidence, thinned_if_dense
from thtlaplace.tomography.fit import finished
from thtlaplace.tomography.map_grid import choose_grid, patch_of
from thtlaplace.tomography.results import Tomogram
from thtlaplace.tomography.setup import Setup
from thtlaplace.tomography.study import Study, is_mapped
from thtlaplace.tomography.uniform import best_uniform


class InversionPlan:
    """The choices that precede any solve."""

    def __init__(self, study: Study) -> None:
        self.evidence = evidence = Evidence(thinned_if_dense(study))
        self.priors = priors_to_map(evidence)
        others = [*study.estimate, *evidence.missing()] if study.estimate else evidence.named()
        self.free = evidence.labels(dict.fromkeys([*self.priors, *others]))
        if not self.priors or not all(evidence.labels([name]) for name in self.priors):
            raise InputError("hold: what is to be mapped is held. Remove it from hold, or use fit.")
        self.axes = choose_grid(evidence.site, study.domain, self.priors.values())
        evidence.mapped_nodes = sum(
            math.prod(map(len, self.axes[: 2 + KINDS[name].volumetric])) for name in self.priors
        )
        self.patches = [patch_of(evidence.site, self.axes)]


def priors_to_map(setup: Setup) -> dict[str, Prior]:
    """Those that the study names, or else blank ones for conduction and storage."""
    study, medium = setup.study, setup.medium
    priors = {name: prior for name, prior in study.estimate.items() if is_mapped(name, prior)}
    usual = [name for name in (medium.conduction, medium.storage) if name not in (*study.estimate, *study.hold)]
    for name, prior in priors.items():
        alike = medium.conduction in priors and KINDS[name].volumetric == KINDS[medium.conduction].volumetric
        if prior.correlation and (name == medium.conduction or not alike):
            raise InputError(f"estimate: the correlation of {name} must be with a map of {medium.conduction} like it.")
    return priors or {name: Prior() for name in usual}


def invert(study: Study) -> Tomogram:
    """Estimate what `study.estimate` names. Any other property keeps its value, or is one number if it has none.

    Raises ConvergenceError, with the last maps as its `result`, if the iteration stops short.
    """
    with collecting_warnings() as warnings:
        plan = InversionPlan(study)
        flat = best_uniform(plan.evidence, plan.free, plan.patches)
        if flat.failure:
            warn(f"The uniform aquifer is a poor yardstick here. {flat.failure}")
        uniform = flat.as_fit(plan.evidence)
        log.info("Mapping %s on %s nodes", " and ".join(plan.priors), " × ".join(str(len(a)) for a in plan.axes))
        estimate = BayesianEstimate(plan.evidence, flat, plan.priors, plan.axes)
        fit = finished(estimate.as_fit(), plan.evidence, study)
        result = Tomogram(**vars(fit), maps=estimate.maps(), history=estimate.outcome.progress.history, uniform=uniform)
    result = replace(result, warnings=warnings)
    if estimate.outcome.failure:
        raise ConvergenceError(estimate.outcome.failure, result)
    return result
