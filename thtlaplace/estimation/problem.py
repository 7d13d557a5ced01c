"""What `fit` and `invert` both start from: the chosen readings, what is to be estimated, and first guesses."""

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from thtlaplace.aquifer.map_grid import ESTIMATE_GRID, Axes, Fineness, choose_grid, patch_of
from thtlaplace.aquifer.meshing.site_mesh import is_layered
from thtlaplace.aquifer.setup import Setup, mean_log_parameter
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats
from thtlaplace.batch.memory_forecast import Job, MapSize, ModelSize
from thtlaplace.errors import InputError
from thtlaplace.estimation.accuracy import LOOSEST_TOLERANCE, working_domain, works_exactly
from thtlaplace.estimation.chosen_readings import chosen_survey
from thtlaplace.estimation.equivalent_pumping import as_pumped
from thtlaplace.estimation.map_priors import priors_to_map, usual_maps
from thtlaplace.estimation.ranges import physical_range, prior_std, within_range
from thtlaplace.estimation.theis import theis_guess
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.physics.catalogue import PROPERTIES, list_of, name_of, property_of
from thtlaplace.study.aquifer import Value, Values
from thtlaplace.study.baseline.levelling import Levelling
from thtlaplace.study.geology.lines import TRACE, Fault, Fracture
from thtlaplace.study.geology.priors import stated_facies
from thtlaplace.study.noise import stated_std
from thtlaplace.study.readings import series
from thtlaplace.study.study import Study
from thtlaplace.tuning import FURTHER_MODES, MODES, MOST_EXACT_ENTRIES, MOST_WHOLE_ROWS, POOR_FIT

_FULL_OVER_COARSE = {2: 2.3, 3: 3.1}  # the ratio of the two meshes' unknowns


class InverseProblem(Setup):
    """The chosen readings, and what is to be estimated from them.

    `free` holds the labels that are estimated. Those whose property has an entry in `priors` become maps on `axes`,
    and the others one number each.
    """

    def __init__(
        self,
        study: Study,
        comm: Communicator,
        maps: bool,
        grid: Axes | Fineness = ESTIMATE_GRID,
        is_isotropic: bool = False,
    ) -> None:
        """With `is_isotropic`, a vertical ratio that the study does not name stays one, as in an older checkpoint."""
        asked, study = list(study.estimate), study if maps else replace(study, estimate={}, logs=())
        super().__init__(replace(study, survey=chosen_survey(study, maps)), comm)
        self.readings, self.site.levelling = self.site.readings, Levelling(self.study.survey)
        self.std = stated_std(study.noise, self.readings)
        for name in (name for name in asked if name in map(list_of, self.idle) and maps):
            raise InputError(
                f"estimate: steady readings say nothing of the {name}. Remove it, or add readings in time."
            )
        self.priors = priors_to_map(self) if maps else {}
        self.facies = stated_facies(study.estimate)
        others = [*study.estimate, *self.missing()] if study.estimate else [*self._named(), *asked]
        # A map that had to imitate the ground's anisotropy would invent beds.
        if maps and self.medium.span and not (study.estimate or is_isotropic):
            others += ["vertical_ratio"] * bool((self.site.screens != self.medium.span).any())
        self.trace = [f"{name}.{key}" for name in self.medium.lines_of(Fault) for key in TRACE]
        others = [*(name for name in others if name not in self.trace), *self.trace * maps]
        self.free = self.labels(dict.fromkeys([*self.priors, *others]))
        if maps and not (self.priors and all(self.labels([name]) for name in self.priors)):
            raise InputError("hold: what is to be mapped is held. Remove it from hold, or use fit.")
        if not self.free:
            raise InputError("hold: every property is held, so nothing is left to fit. Use simulate.")
        self.axes = (
            choose_grid(self.site, study.domain, self.priors.values(), grid) if isinstance(grid, Fineness) else grid
        )
        self.domain = working_domain(study.domain) if maps else study.domain  # the one that the estimate works on
        self.patches = [patch_of(self.site, self.axes)] if maps else []
        self.on_layers = is_layered(self.medium, self.domain, self.patches)
        self.rough_patches = self.patches if self.on_layers else []  # for the uniform fit
        if not self.on_layers:  # however coarse the mesh is elsewhere, it must resolve the maps as the full one does
            factor = self.domain.refinement / study.domain.refinement
            self.patches = [
                replace(each, spacing=factor * each.spacing, vertical_spacing=factor * each.vertical_spacing)
                for each in self.patches
            ]
        self.nodes = {name: math.prod(map(len, self.axes[: 2 + PROPERTIES[name].volumetric])) for name in self.priors}
        numbers = [label for label in self.free if name_of(label, self.priors) not in self.priors] if maps else []
        self.ranges = {label: ends for label in numbers if (ends := physical_range(label))}

    def with_the_trace_held(self) -> "InverseProblem":
        """For the uniform fit, which would move a fault to imitate the maps."""
        other = copy.copy(self)
        other.free = [label for label in self.free if label not in self.trace]
        return other

    def mode_counts(self, rows: int) -> dict[str, int]:
        """For each map, in a Jacobian of so many rows. There are none if it is formed node by node."""
        is_affordable = works_exactly(self.study) and rows * sum(self.nodes.values()) < MOST_EXACT_ENTRIES
        if rows <= MOST_WHOLE_ROWS or is_affordable:
            return {}
        first, equals = (
            int(np.clip(rows // 2, *MODES)),
            [name for name in self.nodes if name in self.medium.conductions],
        )
        counts = [first // max(1, len(equals))] * max(1, len(equals))
        counts = [max(count, FURTHER_MODES) for count in counts + [0] * len(self.nodes)]
        return {name: min(count, nodes) for (name, nodes), count in zip(self.nodes.items(), counts, strict=False)}

    def first_guess(self, label: str) -> float:
        """The log-parameter on which a number's prior is centred."""
        return within_range(label, mean_log_parameter(self.site, label, {**self.starts[0], **self.given}), margin=1.0)

    def plausible(self, uniform: Mapping[str, Value], drawdown: Floats) -> Values:
        """The values that the maps start from: a uniform fit's, or the first guess wherever that fit is absurd.

        In 3D a uniform aquifer imitates beds by its storage, so that is not trusted if its `drawdown` fits poorly.
        """
        values, observed = {**self.given, **uniform}, self.readings.drawdown
        is_poor = self.medium.span and np.linalg.norm(drawdown - observed) > POOR_FIT * np.linalg.norm(observed)
        for label in uniform if self.priors else ():
            fitted, guess = mean_log_parameter(self.site, label, uniform), self.first_guess(label)
            is_absurd = within_range(label, fitted, margin=0.3) != fitted or abs(fitted - guess) > 2 * prior_std(label)
            if is_absurd or (is_poor and name_of(label) in (self.medium.storage, "specific_yield")):
                values[label] = float(property_of(label).from_parameter(guess))
        return values | {label: value for label, value in self.given.items() if callable(value)}

    @property
    def flat_at_first(self) -> list[str]:
        """The maps that stay uniform until the data ask for more, since the study says nothing of them."""
        study = self.study
        stated = [
            *study.estimate,
            *(each.property for each in study.measurements),
            *(log.property for log in study.logs),
        ]
        waiting = [name for name, waits in usual_maps(self).items() if waits and name in self.priors]
        found = [name for name in waiting if name not in stated and not callable(self.given.get(name))]
        return found if len(self.priors) > len(found) else []

    def job(self, size: ModelSize, adjoint: bool = False) -> Job:
        job = super().job(size, adjoint)
        if not (adjoint and self.priors):
            return replace(job, loads=len(self.site.sources))  # a uniform fit solves for the sources only
        solver, count = self.study.solver, len(self.readings)
        solver = solver if works_exactly(self.study) else solver.model_copy(update={"tolerance": LOOSEST_TOLERANCE})
        pairs = sum(1 for _ in series(self.readings, with_steady=True))
        rows = count if self.study.inversion.compress is False else min(count, pairs * job.few_shifts)
        finer = replace(size, plan=round(_FULL_OVER_COARSE[self.medium.dimensions] * size.plan), degree=2)
        if self.on_layers and self.domain is not self.study.domain:  # its levels follow the wells that are read too
            finer = self.model_size(self.starts[0], patches=self.patches)
        return replace(
            job,
            solver=solver,
            maps=MapSize(
                nodes=sum(self.nodes.values()),
                modes=sum(self.mode_counts(rows).values()),
                rows=rows,
                readings=count,
                is_exact=works_exactly(self.study),
                has_facies=bool(self.facies),
            ),
            check=None if self.domain is self.study.domain else replace(self.job(finer), solver=solver),
        )

    def _named(self) -> list[str]:
        """Conduction, storage, and every other property that the study names."""
        given = {name_of(label, self.medium.names) for label in self.medium.given}
        given |= {*self.missing(), *self.medium.of_lines}
        of_wells = [name for name in ("skin", "well_loss") if getattr(self.study.aquifer, name) is not None]
        return [name for name in self.medium.names if name in given] + of_wells

    def labels(self, names: Iterable[str]) -> list[str]:
        """Those of the properties that are neither held nor idle. A well's counts where a reading depends on it."""
        labels, hold = [], self.study.hold
        for name in names:
            if PROPERTIES[name].of_wells:
                labels += [] if name in hold else self._felt(name)
            elif entries := [each for each in self.medium.names if name in (each, list_of(each))]:
                labels += [label for each in entries if each not in self.idle for label in self.medium.labels(each)]
            else:
                home = f"'{name.partition('.')[0]}'" if "." in name else "aquifer"
                raise InputError(f"estimate: this aquifer has no {name}. Give it a starting value under {home}.")
        return [label for label in dict.fromkeys(labels) if label not in hold and list_of(label) not in hold]

    def _felt(self, name: str) -> list[str]:
        site = self.site
        wells = {*site.read_while_pumping, *(np.flatnonzero(site.casings).tolist() if name == "skin" else ())}
        if not wells:
            besides = ", and none has a casing" if name == "skin" else ""
            raise InputError(f"No reading depends on a {name}: no pumped well is read{besides}.")
        return [f"{site.wells[well].name}.{name}" for well in sorted(wells)]

    @cached_property
    def starts(self) -> list[Values]:
        """Values to start from, of which the first sizes the mesh: the Theis guess, and the user's if there are any."""
        medium = self.medium
        typical = {name: start for name in medium.names if (start := PROPERTIES[name].start) is not None}
        users: dict[str, Value] = {**typical, **self.given}
        if not self.site.sources and not self.missing():
            return [users]
        # The Theis solution says little of 3D, a stack or a line, so given values then come first, or stand alone.
        trusted = bool(medium.span or medium.layers or medium.lines or self.site.held) and not self.missing()
        try:
            guess = self._guess()
        except InputError:
            if trusted:
                return [users]
            raise
        guessed = users | {name: value for name, value in guess.items() if name in self.free or name not in self.given}
        users = guessed | dict(self.given)
        return [users, guessed] if trusted else [guessed] if users == guessed else [guessed, users]

    def _guess(self) -> dict[str, float]:
        medium, weights = self.medium, np.ones(len(self.readings)) if self.std is None else 1 / self.std
        thickness = medium.span[1] - medium.span[0] if medium.span else len(medium.conductions)
        site, survey = self.site, as_pumped(self.study.survey)
        if survey is not self.study.survey:
            site, weights = Site(survey, medium.span, medium.aquifers), np.ones(len(survey.readings))
            site.levelling = Levelling(survey)
        transmissivity, storativity = theis_guess(site, site.readings.drawdown, weights)
        guess = dict.fromkeys(medium.conductions, transmissivity / thickness)
        if "specific_yield" not in medium.names and not self.idle:
            stores = [f"{name}.storativity" for name in medium.aquifers] or [medium.storage]
            guess |= dict.fromkeys(stores, storativity / thickness)
        for name, line in medium.lines.items():  # each starts so that it matters, but does not rule the flow
            if (label := f"{name}.{line.key}") in medium.of_lines:
                guess[label] = transmissivity * self.site.extent ** (1 if isinstance(line, Fracture) else -1)
        return {name: float(np.clip(value, *PROPERTIES[name].limits)) for name, value in guess.items()}
