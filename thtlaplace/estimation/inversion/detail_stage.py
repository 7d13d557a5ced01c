"""The second stage of an inversion, which fits the readings as they are.

It revises the prior and the noise, and asks the data whether storage needs a map. It is done when the next step is
negligible, and a more exact solve agrees.
"""

from dataclasses import dataclass, replace

import numpy as np

from thtlaplace.estimation.inversion.hyperparameter_search import HyperparameterSearch
from thtlaplace.estimation.inversion.hyperparameters import Hyperparameters
from thtlaplace.estimation.inversion.linear_model import LinearModel
from thtlaplace.estimation.inversion.stage import InversionStage, Run
from thtlaplace.geostat.gauss_newton import Progress, Stage
from thtlaplace.geostat.kriging import Estimate
from thtlaplace.geostat.objective import Descent, Iterate, Linearized
from thtlaplace.log import log
from thtlaplace.tuning import FAINT_STD, MOST_REVISIONS, SPOILED_FIT, TRUSTED_STEP


@dataclass(frozen=True)
class DetailNotes:
    """The names of the fields are part of the checkpoints' format."""

    revisions: int = 0  # how often the hyperparameters have been estimated
    settled: bool = False  # whether the last of those changed nothing
    flat_tested: bool = False  # whether the data have been asked, near the end, for a map of what is flat
    near_the_end: bool = False  # whether the last step promised little


class DetailStage(InversionStage):
    name = "detail"

    def __init__(self, run: Run, chosen: Hyperparameters, notes: DetailNotes) -> None:
        super().__init__(run, chosen)
        self.notes, self._space, self._has_ended = notes, run.model.space, False
        self.linear: LinearModel | None = None  # the latest
        self.last_search: HyperparameterSearch | None = None

    def linearize(self, progress: Progress) -> Linearized:
        iterate, is_first = progress.iterate, not self.notes.revisions
        if is_first:
            scales = self._space.noise_guesses(iterate.readings) | self.chosen.scales
            self.chosen = replace(self.chosen, scales=scales, simulated=iterate.readings)
        elif self.model.is_coarse and not (
            self.model.offset.any() or self.model.problem.on_layers
        ):  # the steps to come then allow for the mesh's error
            errors = self._space.errors(self.chosen)
            iterate = self.model.check(iterate, iterate.estimate.values, errors)[0]
        iterate = self._with_jacobian(iterate, tests_flat=is_first or self.notes.near_the_end)
        is_revised = not self.notes.revisions or self.run.history[-1].step >= TRUSTED_STEP
        here = self.linearize_at(self._revised(iterate) if is_revised else iterate)
        # Before it may end, whatever was put off is done. Each of those can call for more steps.
        if self._is_small(here, progress) and self._untested_flat:
            self.notes = replace(self.notes, near_the_end=True)
            here = self.linearize_at(self._revised(self._with_jacobian(here.iterate, tests_flat=True)))
        elif self._is_small(here, progress) and not is_revised:
            here = self.linearize_at(self._revised(here.iterate))
        self._has_ended = self._is_small(here, progress)
        return self.checked(here, here.iterate.estimate.values, self._has_ended)

    def linearize_at(self, iterate: Iterate) -> Linearized:
        """With the latest Jacobian."""
        assert self.linear is not None
        return self.linear.under(self.chosen, self.model.objective(self.chosen), iterate)

    def has_converged(self, here: Linearized, progress: Progress) -> bool:
        return self._has_ended and self.passes_check(here, progress)

    def after_step(self, here: Linearized, descent: Descent, progress: Progress) -> None:
        self.notes = replace(self.notes, near_the_end=self.is_near_the_end(here))
        self.linear = self.last_search = None
        super().after_step(here, descent, progress)

    def with_plausible_bands(self, here: Linearized) -> Linearized:
        """Noisy data may show no structure and still hide much, and the bands must allow for that."""
        now, space = self.chosen, self._space
        faint = [name for name in space.priors(now) if name in space.free and now.scales[name] < FAINT_STD]
        if not faint:
            return here
        search = self.search(here.iterate)
        wider = {name: max(now.scales[name], search.plausible_deviation(now, name)) for name in faint}
        return self.linearize_at(self._adopted(replace(now, scales=now.scales | wider), here.iterate))

    def search(self, iterate: Iterate) -> HyperparameterSearch:
        assert self.linear is not None
        # On one Jacobian the linearized data are the same from any iterate, until a check moves them.
        self.last_search = self.last_search or HyperparameterSearch(self._space, self.linear, self.chosen, iterate)
        return self.last_search

    @property
    def _untested_flat(self) -> list[str]:
        return [] if self.notes.flat_tested else self._space.flat(self.chosen)

    def _is_small(self, here: Linearized, progress: Progress) -> bool:
        return Stage.has_converged(self, here, progress)

    def _with_jacobian(self, iterate: Iterate, tests_flat: bool) -> Iterate:
        """The data are asked whether a flat property needs a map after the broad stage. They are asked again near
        the end if such a map gained anything then, or if the Jacobian is small.
        """
        probed, errors, is_late = (
            self._untested_flat * tests_flat,
            self._space.errors(self.chosen),
            self.notes.near_the_end,
        )
        self.linear = self.model.linearize(iterate.estimate.values, iterate.response, self.chosen, errors, probed)
        self.last_search = None
        for name in probed:
            wider, gains = self.search(iterate).with_map(self.chosen, name, is_late)
            asks_again = not is_late and (gains or self.linear.jacobian.mixtures is None)
            self.notes = replace(self.notes, flat_tested=not asks_again)
            if wider:
                log.info("The data ask for a map of %s", name)
                self.notes = replace(self.notes, settled=False, revisions=0)
                iterate = self._adopted(wider, iterate)
        return iterate

    def _revised(self, iterate: Iterate) -> Iterate:
        """Estimate what the study leaves open, unless that has settled."""
        notes = self.notes
        if notes.settled or notes.revisions >= MOST_REVISIONS:
            return iterate
        revised = None if self._space.is_fixed else self.search(iterate).revised(self.chosen)
        self.notes = replace(notes, settled=revised is None and notes.revisions > 0, revisions=notes.revisions + 1)
        return iterate if revised is None else self._adopted(revised, iterate)

    def _adopted(self, new: Hyperparameters, iterate: Iterate) -> Iterate:
        """Under another prior, the same field has another η."""
        space, here, old, self.chosen = self._space, iterate.estimate, self.chosen, new
        if space.estimated:
            fields = [
                f"{name} variance {p.variance:.2g} over {p.length:.2g} m" for name, p in space.priors(new).items()
            ]
            sizes = [f"{name} {new.scales[name]:.2g}" for name in space.free if name not in space.stated_priors]
            log.info("Prior and noise: %s", ", ".join([*fields, *sizes]))
        prior = space.joint_prior(new)
        eta = here.eta * space.joint_prior(old).variances() / prior.variances().clip(1e-300)
        rebuilt = prior.drift @ here.beta + prior.times(eta[None])[0]
        if self.model.comm.broadcast(np.allclose(rebuilt, here.values, rtol=0, atol=1e-7)):
            return replace(iterate, estimate=Estimate(here.values, here.beta, eta))
        # For another kernel there is no such η, so take that of a field which the data can hardly tell from this one.
        under_new = self.linearize_at(iterate)
        alike = under_new.kriging.damped(0.1).estimate(0 * iterate.readings, here.beta, here.values)
        objective, moved = under_new.objective, under_new.objective.evaluate(alike)
        if objective(moved) < SPOILED_FIT * max(under_new.value, len(objective.data)):
            return moved
        # The linearization did not hold that far, so the field itself is kept, as nearly as the new kernel can.
        eta = self.model.comm.broadcast(prior.solve(here.values - prior.drift @ here.beta, alike.eta))
        kept = objective.evaluate(Estimate(prior.drift @ here.beta + prior.times(eta[None])[0], here.beta, eta))
        return min(moved, kept, key=objective)
