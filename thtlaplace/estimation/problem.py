"""What `fit` and `invert` both start from: the chosen readings, what is to be estimated, and first guesses."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from thtlaplace.aquifer.map_grid import ESTIMATE_GRID, Fineness, choose_grid, patch_of
from thtlaplace.aquifer.setup import Setup
from thtlaplace.batch.memory_forecast import Job, ModelSize
from thtlaplace.errors import InputError
from thtlaplace.estimation.accuracy import (
    LOOSEST_TOLERANCE,
    follows_the_noise,
    working_domain,
    working_patch,
    works_exactly,
)
from thtlaplace.estimation.chosen_readings import chosen_survey
from thtlaplace.estimation.map_priors import priors_to_map
from thtlaplace.estimation.theis import theis_guess
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.physics.catalogue import PROPERTIES, list_of, name_of
from thtlaplace.study.aquifer import Value, Values
from thtlaplace.study.geology.priors import stated_facies
from thtlaplace.study.noise import stated_std
from thtlaplace.study.readings import in_time, series
from thtlaplace.study.study import Study
from thtlaplace.study.thinning import rate_changes, stretches

_ROWS_A_DECADE = 3  # of time, that compression keeps of a well pair's readings as a rule
_LARGE_JACOBIAN = 50_000_000  # entries
_FACIES_OVER_SMOOTH = 4, 7  # in the Jacobians' size: the search holds three more, in double precision
_FULL_OVER_COARSE = 2.3  # the ratio of the two meshes' unknowns


class InverseProblem(Setup):
    """The chosen readings, and what is to be estimated from them.

    `free` holds the labels that are estimated. Those whose property has an entry in `priors` become maps on `axes`,
    and the others one number each.
    """

    def __init__(self, study: Study, comm: Communicator, maps: bool, fineness: Fineness = ESTIMATE_GRID) -> None:
        asked, study = list(study.estimate), study if maps else replace(study, estimate={}, logs=())
        super().__init__(replace(study, survey=chosen_survey(study, maps)), comm)
        self.readings = self.site.readings
        self.std = stated_std(study.noise, self.readings)
        for name in (name for name in asked if name in map(list_of, self.idle) and maps):
            raise InputError(
                f"estimate: steady readings say nothing of the {name}. Remove it, or add readings in time."
            )
        self.priors = priors_to_map(self) if maps else {}
        self.facies = stated_facies(study.estimate)
        others = [*study.estimate, *self.missing()] if study.estimate else [*self._named(), *asked]
        self.free = self.labels(dict.fromkeys([*self.priors, *others]))
        if maps and not (self.priors and all(self.labels([name]) for name in self.priors)):
            raise InputError("hold: what is to be mapped is held. Remove it from hold, or use fit.")
        if not self.free:
            raise InputError("hold: every property is held, so nothing is left to fit. Use simulate.")
        self.axes = choose_grid(self.site, study.domain, self.priors.values(), fineness)
        self.domain = working_domain(study.domain) if maps else study.domain  # the one that the estimate works on
        self.patches = [working_patch(patch_of(self.site, self.axes), study.domain, self.domain)] if maps else []
        self.mapped_nodes = sum(
            math.prod(map(len, self.axes[: 2 + PROPERTIES[name].volumetric])) for name in self.priors
        )

    @cached_property
    def compresses(self) -> bool:
        """Whether each well pair's readings are so many that a few combinations of them are cheaper to work on."""
        if (stated := self.study.inversion.compress) is not None:
            return stated
        # The combinations leave out how an initial state depends on the storage.
        return not self.site.initial and len(self.readings) > max(100, 1.1 * self._compressed_rows)

    @property
    def may_use_single_precision(self) -> bool:
        """Only for a large Jacobian, since its round-off makes the path depend on the number of ranks."""
        return self._rows * self.mapped_nodes > _LARGE_JACOBIAN and not works_exactly(self.study)

    @property
    def flat_at_first(self) -> list[str]:
        """The storage, where it is mapped only by default. It stays uniform until the data ask for more."""
        storage = self.medium.storage
        by_default = storage in self.priors and storage not in self.study.estimate and len(self.priors) > 1
        measured = storage in [each.property for each in self.study.measurements] + [
            log.property for log in self.study.logs
        ]
        return [storage] if by_default and not measured and not callable(self.given.get(storage)) else []

    def job(self, size: ModelSize, adjoint: bool = False) -> Job:
        job = super().job(size, adjoint)
        if not (adjoint and self.priors):
            return replace(job, loads=len(self.site.sources))  # a uniform fit solves for the sources only
        is_exact, solver = works_exactly(self.study), self.study.solver
        if follows_the_noise(solver) and not is_exact:
            solver = solver.model_copy(update={"tolerance": LOOSEST_TOLERANCE})
        finer = replace(size, plan=round(_FULL_OVER_COARSE * size.plan))
        return replace(
            job,
            solver=solver,
            parameters=self.mapped_nodes * (_FACIES_OVER_SMOOTH[self.may_use_single_precision] if self.facies else 1),
            rows=self._rows,
            readings=len(self.readings),
            entry_bytes=4 if self.may_use_single_precision else 8,
            check=None if self.domain is self.study.domain else replace(super().job(finer), solver=solver),
        )

    @property
    def _rows(self) -> int:
        return self._compressed_rows if self.compresses else len(self.readings)

    @cached_property
    def _compressed_rows(self) -> int:
        """About how many combinations compression keeps. A reciprocal pair of series shares them."""
        pumped: dict[str, set[str]] = {}
        for test, well in self.site.programmes:
            pumped.setdefault(test, set()).add(well)
        counts: Counter[frozenset[str]] = Counter()
        distinct: dict[frozenset[str], int] = {}
        changes = rate_changes(self.study.survey)
        for test, well, rows in series(self.readings):
            pair, (stretch, log_lags) = (
                frozenset({well, *pumped.get(test, ())}),
                stretches(self.readings.time[rows], changes[test]),
            )
            counts[pair] += len(rows)
            bins = np.unique(1000 * stretch + np.floor(_ROWS_A_DECADE * log_lags))
            distinct[pair] = max(distinct.get(pair, 0), len(bins) + 1)
        return sum(min(counts[pair], distinct[pair]) for pair in counts) + int(np.sum(~in_time(self.readings)))

    def _named(self) -> list[str]:
        """Conduction, storage, and every other property that the study names."""
        given = {name_of(label) for label in self.medium.given} | set(self.missing())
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
                raise InputError(f"estimate: this aquifer has no {name}. Give it a starting value under aquifer.")
        return [label for label in dict.fromkeys(labels) if label not in hold and list_of(label) not in hold]

    def _felt(self, name: str) -> list[str]:
        site = self.site
        wells = {*site.read_while_pumping, *(np.flatnonzero(site.casings).tolist() if name == "skin" else ())}
        if not wells:
            besides = ", and none has a casing" if name == "skin" else ""
            raise InputError(f"No reading depends on a {name}: no pumped well is read{besides}.")
        return [f"{site.wells[well].name}.{name}" for well in sorted(wells)]

    def starts(self) -> list[Values]:
        """Values to start from, of which the first sizes the mesh: the Theis guess, and the user's if there are any."""
        medium = self.medium
        typical = {name: start for name in medium.names if (start := PROPERTIES[name].start) is not None}
        users: dict[str, Value] = {**typical, **self.given}
        if not self.site.sources and not self.missing():
            return [users]
        # The Theis solution says little of a 3D aquifer, so given values come first there, and may stand alone.
        trusted = medium.span is not None and not self.missing()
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
        thickness = medium.span[1] - medium.span[0] if medium.span else 1.0
        transmissivity, storativity = theis_guess(self.site, self.readings.drawdown, weights)
        guess = {medium.conduction: transmissivity / thickness}
        if "specific_yield" not in medium.names and not self.idle:
            guess[medium.storage] = storativity / thickness
        return {name: float(np.clip(value, *PROPERTIES[name].limits)) for name, value in guess.items()}
