"""Changing the prior and the noise between two steps."""

from dataclasses import replace

import numpy as np

from thtlaplace.estimation.inversion.linear_model import LinearModel
from thtlaplace.estimation.inversion.structure import Structure
from thtlaplace.estimation.inversion.structure_search import StructureSearch
from thtlaplace.estimation.inversion.working_model import WorkingModel
from thtlaplace.geostat.gauss_newton import Iterate
from thtlaplace.geostat.kriging import Estimate, Kriging
from thtlaplace.log import log

MOST_REVISIONS = 4
_LEAST_SHARES = 0.07, 0.02  # of the evidence, that a further map must add: after the broad stage, and near the end
_FAINT_STD = 0.2  # of a map's logarithm


def revise(model: WorkingModel, iterate: Iterate, linear: LinearModel) -> Iterate:
    """Estimate what the study leaves open, unless that has settled."""
    state = model.state
    if model.space.is_fixed or state.settled or state.revisions >= MOST_REVISIONS:
        return iterate
    revised = StructureSearch(model.space, linear, state.structure, iterate).revised(state.structure)
    state.settled = revised is None and state.revisions > 0
    state.revisions += 1
    return iterate if revised is None else _adopt(model, revised, iterate, linear)


def has_untested_flat_map(model: WorkingModel) -> bool:
    return bool(model.space.flat(model.state.structure)) and not model.state.flat_tested


def linearize_and_test_flat_map(model: WorkingModel, iterate: Iterate) -> tuple[Iterate, LinearModel]:
    """The data are asked twice whether a flat property needs a map: after the broad stage, and near the end."""
    state, errors = model.state, model.method().errors
    if not (has_untested_flat_map(model) and (state.near_the_end or not state.revisions)):
        return iterate, model.linearize(iterate, errors)
    (name,), state.flat_tested, now = model.space.flat(state.structure), state.near_the_end, state.structure
    linear = model.linearize(iterate, errors, probed=[name])
    if wider := StructureSearch(model.space, linear, now, iterate).with_map(
        now, name, _LEAST_SHARES[state.near_the_end]
    ):
        log.info("The data ask for a map of %s", name)
        state.settled, state.revisions = False, 0
        iterate = _adopt(model, wider, iterate, linear)
    return iterate, linear


def widen_faint_maps(model: WorkingModel, iterate: Iterate, linear: LinearModel) -> tuple[Iterate, LinearModel]:
    """Noisy data may show no structure and still hide much, and the bands must allow for that."""
    space, now = model.space, model.state.structure
    faint = [name for name in space.priors(now) if name in space.free and now.scales[name] < _FAINT_STD]
    if not faint:
        return iterate, linear
    linear = model.linearize(iterate, model.method().errors, probed=faint)
    search = StructureSearch(space, linear, now, iterate)
    wider = {name: max(now.scales[name], search.plausible_deviation(now, name)) for name in faint}
    return _adopt(model, replace(now, scales=now.scales | wider), iterate, linear), linear


def _adopt(model: WorkingModel, new: Structure, iterate: Iterate, linear: LinearModel) -> Iterate:
    """Under another prior, the same field has another η."""
    space, here, old = model.space, iterate.estimate, model.state.structure
    model.state.structure, model.state.slow_steps = new, 0
    if space.estimated:
        fields = [f"{name} variance {p.variance:.2g} over {p.length:.2g} m" for name, p in space.priors(new).items()]
        sizes = [f"{name} {new.scales[name]:.2g}" for name in space.free if name not in space.stated_priors]
        log.info("Prior and noise: %s", ", ".join([*fields, *sizes]))
    method = model.method()
    eta = here.eta * space.joint_prior(old).variances() / method.prior.variances().clip(1e-300)
    rebuilt = method.prior.drift @ here.beta + method.prior.times(eta[None])[0]
    if model.comm.broadcast(np.allclose(rebuilt, here.values, rtol=0, atol=1e-7)):
        return replace(iterate, estimate=Estimate(here.values, here.beta, eta))
    # For another kernel there is no such η, so take that of a field which the data can hardly tell from this one.
    kriging = Kriging(linear.linearization(new), method.errors, 0.1)
    return replace(method.evaluate(kriging.estimate(linear.jacobian.times(here.values), here.beta)), response=None)
