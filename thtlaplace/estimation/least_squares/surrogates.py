"""The cheap models that a uniform fit searches in: the closed form where there is one, and else a reduced mesh."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from thtlaplace.aquifer.closed_form.model import ClosedForm, is_level
from thtlaplace.aquifer.reduced_model import ReducedModel
from thtlaplace.aquifer.setup import Setup
from thtlaplace.arrays import Floats
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.physics.catalogue import property_of
from thtlaplace.study.aquifer import Values


class Surrogate(Protocol):
    labels: list[str]

    def readings(self, vector: Floats) -> Floats: ...

    def learn(self, vector: Floats) -> Floats:
        """Become exact at this vector, and return the readings there."""


def numbers(labels: Sequence[str], vector: Floats) -> dict[str, float]:
    return {label: float(property_of(label).from_parameter(each)) for label, each in zip(labels, vector, strict=True)}


class OnMesh:
    def __init__(self, parameterization: Parameterization) -> None:
        self._parameterization, self._reduced = parameterization, ReducedModel(parameterization.model)
        self.labels = list(parameterization.slices)

    def readings(self, vector: Floats) -> Floats:
        return self._reduced.readings(self._parameterization.log_parameters(vector))

    def learn(self, vector: Floats) -> Floats:
        return self._reduced.learn(self._parameterization.log_parameters(vector))


class InClosedForm:
    def __init__(self, setup: Setup, closed_form: ClosedForm, labels: list[str]) -> None:
        self._setup, self.closed_form, self.labels = setup, closed_form, labels

    @classmethod
    def of(cls, setup: Setup, free: Sequence[str], start: Values) -> "InClosedForm | None":
        """None if something varies sideways, or the study chooses a mesh. So too for a mistake that the mesh names."""
        if setup.study.domain.model_fields_set - {"check"} or not is_level(setup.site, setup.medium, start):
            return None
        medium, closed_form, labels = setup.medium, ClosedForm(setup.site, setup.medium, start), []
        points = closed_form.column.points
        for name in medium.names:
            face = {"base": points[:1], "top": points[-1:]}.get(medium.form_of(name).boundary or "", points)
            own = [medium.labels(name)[piece] for piece in np.unique(medium.pieces(name, face))]
            if np.isnan(medium.log_parameters(name, start, face)).any() or set(medium.labels(name)[1:]) - set(own):
                return None
            labels += own
        labels += [f"{well.name}.{name}" for name in ("skin", "well_loss") for well in setup.site.wells]
        return cls(setup, closed_form, [label for label in labels if label in free])

    def readings(self, vector: Floats) -> Floats:
        values, comm = {**self._setup.given, **numbers(self.labels, vector)}, self._setup.comm
        return comm.broadcast(self.closed_form.drawdown(values) if comm.is_root else None)

    learn = readings
