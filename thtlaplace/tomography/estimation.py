"""What `fit` and `invert` both start from: the chosen readings, what is to be estimated, and first guesses."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from thtlaplace.aquifer.medium import Values
from thtlaplace.aquifer.properties import KINDS, Value, name_of
from thtlaplace.aquifer.selection import Selection, select, thinned
from thtlaplace.aquifer.theis import theis_guess
from thtlaplace.errors import InputError
from thtlaplace.log import log
from thtlaplace.tomography.noise import stated_sizes, stated_std
from thtlaplace.tomography.setup import Setup
from thtlaplace.tomography.study import Study

# Starting values for what a study needs but does not give, where the Theis solution offers none.
_TYPICAL = {"bed_conductance": 1e-5, "specific_yield": 0.1, "leakage_resistance": 1e7, "specific_storage": 3e-5}
_MOST_UNTHINNED, _AIM = 600, 1500  # readings


def thinned_if_dense(study: Study) -> Study:
    """Loggers read far more often than a curve bends. Only a study that leaves its noise open is thinned for it."""
    if study.selection.per_decade or stated_sizes(study.noise)["absolute"] is not None:
        return study
    survey = select(study.survey, study.selection)
    if len(survey.readings) <= _MOST_UNTHINNED:
        return study
    for per_decade in (8, 5, 3, 2):
        if len((fewer := thinned(survey, per_decade)).readings) <= _AIM:
            break
    if len(fewer.readings) < len(survey.readings):
        log.info("Averaging %d readings into %d, %d a decade", len(survey.readings), len(fewer.readings), per_decade)
    return replace(study, survey=fewer, selection=Selection())


class Evidence(Setup):
    def __init__(self, study: Study) -> None:
        super().__init__(replace(study, survey=select(study.survey, study.selection)))
        self.readings = self.site.readings
        self.std = stated_std(study.noise, self.readings)

    def named(self) -> list[str]:
        """Conduction, storage, and every other property that the study names."""
        given = {name_of(label) for label in self.medium.given} | set(self.missing())
        return [name for name in self.medium.names if name in given] + ["skin"] * (self.study.aquifer.skin is not None)

    def labels(self, names: Iterable[str]) -> list[str]:
        """Those of the properties that are not held. A skin counts where a reading depends on it."""
        site, labels = self.site, []
        for name in names:
            if name == "skin":
                felt = {*site.read_while_pumping, *np.flatnonzero(site.casings).tolist()}
                if not felt:
                    raise InputError("No reading depends on a skin: no pumped well is read, and none has a casing.")
                labels += [f"{site.wells[well].name}.skin" for well in sorted(felt) if "skin" not in self.study.hold]
            elif name in self.medium.names:
                labels += self.medium.labels(name)
            else:
                raise InputError(f"estimate: this aquifer has no {name}. Give it a starting value under aquifer.")
        return [label for label in labels if label not in self.study.hold]

    def starts(self, free: list[str]) -> list[Values]:
        """Values to start from, of which the first sizes the mesh: the Theis guess, and the user's if there are any."""
        medium = self.medium
        typical = {name: _TYPICAL[name] for name in medium.names if name in _TYPICAL}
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
        guessed = users | {name: value for name, value in guess.items() if name in free or name not in self.given}
        users = guessed | dict(self.given)
        return [users, guessed] if trusted else [guessed] if users == guessed else [guessed, users]

    def _guess(self) -> dict[str, float]:
        medium, weights = self.medium, np.ones(len(self.readings)) if self.std is None else 1 / self.std
        thickness = medium.span[1] - medium.span[0] if medium.span else 1.0
        transmissivity, storativity = theis_guess(self.site, self.readings.drawdown, weights)
        guess = {medium.conduction: transmissivity / thickness}
        if "specific_yield" not in medium.names:
            guess[medium.storage] = storativity / thickness
        return {name: float(np.clip(value, *KINDS[name].limits)) for name, value in guess.items()}
