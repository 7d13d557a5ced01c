"""A kind of aquifer as a set of features, and its drawdown by the closed form."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thtlaplace.aquifer.closed_form.model import ClosedForm
from thtlaplace.aquifer.closed_form.pairs import Pairs
from thtlaplace.aquifer.closed_form.spreading import Edge, FlowDimension
from thtlaplace.aquifer.medium import Medium, vertical_span
from thtlaplace.aquifer.site import Site
from thtlaplace.arrays import Floats
from thtlaplace.laplace.relaxation import BlockShape
from thtlaplace.log import muted
from thtlaplace.physics.catalogue import PROPERTIES, list_of, name_of
from thtlaplace.study.aquifer import Aquifer
from thtlaplace.study.baseline.levelling import Levelling
from thtlaplace.study.study import Study, with_values

EDGES = frozenset({"fixed-edge", "no-flow-edge"})
VERTICAL = frozenset({"partial-penetration", "water-table"})  # that make a model 3D
PER_METRE = {
    "transmissivity": "conductivity",
    "storativity": "specific_storage",
    "delayed_storativity": "delayed_specific_storage",
}
_OF_NO_STUDY = "edge_gap", "edge_direction", "flow_dimension"
_SIZING_RATIO = 0.3  # the vertical ratio that a model's thin layers are laid out for


@dataclass(frozen=True)
class Model:
    """`values` are in SI, by the labels of a study, and are those of the whole thickness even in 3D.

    An edge lies `edge_gap` beyond the wells, in `edge_direction`, and a parallel one `far_edge_gap` behind them.
    """

    features: frozenset[str]
    values: Mapping[str, float]
    delay_shape: BlockShape = "lumped"

    @property
    def edge_signs(self) -> list[int]:
        """Of the images in each edge. Of two that differ, the first has no flow."""
        first, second = 1 if "no-flow-edge" in self.features else -1, -1 if "fixed-edge" in self.features else 1
        return [first, second][: bool(self.features & EDGES) + ("parallel-edges" in self.features)]


class Models:
    """Those of one study, which gives the wells, the readings, and any thickness or layers."""

    def __init__(self, study: Study, fineness: float = 1.0) -> None:
        self.study, self._fineness, self._closed_forms = study, fineness, dict[Any, ClosedForm]()
        stack = [layer.name for layer in study.layers if layer.is_aquifer]
        self.site = Site(
            study.survey, vertical_span(study.aquifer, study.domain), stack, study.aquifer.saturated_thickness
        )
        self.site.levelling = Levelling(study.survey)
        self._pairs = Pairs(self.site, are_dear=True)
        pairs = {(i, j) for i, j in np.argwhere(self.site.longest_lags > 0).tolist()}
        self.is_single_well = all(i == j for i, j in pairs)
        gaps = [self.site.distances(i)[j] for i, j in pairs if i != j] or self.site.radii[self.site.sources]
        self.reference = float(np.exp(np.log(np.clip(gaps, 1e-3, None)).mean()))  # the wells' usual distance

    def drawdown(self, model: Model) -> Floats:
        values, features = self.labelled(model), model.features
        key = frozenset(label for label in values if name_of(label) in PROPERTIES), model.delay_shape
        if key not in self._closed_forms:
            study = self.as_study(model)
            with muted():  # a trial value may be absurd
                medium = Medium(study.aquifer, {}, study.domain, layers=study.layers)
            sizing = {**values, "vertical_ratio": _SIZING_RATIO}
            self._closed_forms[key] = ClosedForm(self.site, medium, sizing, self._pairs, self._fineness)
        barker = FlowDimension(values["flow_dimension"], self.reference) if "flow-dimension" in features else None
        return self._closed_forms[key].drawdown(values, self.edges(model), barker)

    def labelled(self, model: Model) -> dict[str, float]:
        """Its values, with those of a 3D model for each metre of thickness."""
        thickness = self.study.aquifer.thickness if model.features & VERTICAL else None
        return {
            PER_METRE.get(label, label) if thickness else label: value / thickness
            if thickness and label in PER_METRE
            else value
            for label, value in model.values.items()
        }

    def as_study(self, model: Model) -> Study:
        """With no edges."""
        values = {label: value for label, value in self.labelled(model).items() if not label.endswith(_OF_NO_STUDY)}
        # A value under [aquifer] makes an estimate take up the wells' own.
        own: dict[str, Any] = {name_of(label): 0.0 for label in values if name_of(label) in ("skin", "well_loss")}
        own |= {list_of(label): (1.0,) for label in values if label != list_of(label)}
        own |= self.study.aquifer.model_dump(include={"saturated_thickness"}, exclude_none=True)
        if model.features & VERTICAL:
            own |= {"thickness": self.study.aquifer.thickness, "top": self.study.aquifer.top}
        aquifer = Aquifer(**own, delay_shape=model.delay_shape if "delayed" in model.features else None)
        return with_values(replace(self.study, aquifer=aquifer), values)

    def edges(self, model: Model) -> list[Edge]:
        places, edges = self.site.positions @ [1, 1j], []
        for sign, gap, way in zip(model.edge_signs, ("edge_gap", "far_edge_gap"), (1, -1), strict=False):
            normal, well = way * np.exp(1j * np.radians(model.values["edge_direction"])), places[self.site.sources[0]]
            distance = model.values[gap] + np.max(((places - well) / normal).real + self.site.radii)
            edges.append(Edge(well + distance * normal, normal, sign))
        return edges

    def edge_distances(self, model: Model) -> list[float]:
        """From the first pumped well."""
        well = self.site.positions[self.site.sources[0]] @ [1, 1j]
        return [float(edge.frame(well).real) for edge in self.edges(model)]
