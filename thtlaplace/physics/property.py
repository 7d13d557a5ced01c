"""The record of one hydraulic property."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from thtlaplace.arrays import Floats

LARGEST_POROSITY = 0.6


@dataclass(frozen=True)
class Property:
    """A key of `Aquifer`, of `Zone`, and of their sections in the study file.

    The numerics work on its log-parameter: the natural logarithm of the SI value. A property that may be negative
    has a `scale`, and its log-parameter is the value over that scale.
    """

    name: str
    unit: str  # SI, as Pint reads it; "" for a pure number
    meaning: str  # a sentence for help()
    _: KW_ONLY
    limits: tuple[float, float]  # far beyond any aquifer; a fit that reaches one has failed
    usual: tuple[float, float]  # outside this, a mistaken unit is likelier than such an aquifer
    dimensions: tuple[int, ...] = (2, 3)  # of the aquifers that may have it
    required: bool = False  # whether every such aquifer has it, even if the study does not name it
    default: float | None = None  # its value where the study gives none
    start: float | None = None  # an estimate's first guess, where the study gives none
    ceiling: float | None = None  # that no ground exceeds, and that bounds its map by default
    mappable: bool = False  # whether `invert` can map it, or only estimate it as a number
    volumetric: bool = False  # whether its map varies with depth in 3D
    optional: bool = False  # whether its term does without it, unless the study names it
    is_list: bool = False  # whether it holds several numbers, which are labelled NAME[0], NAME[1] and so on
    of_wells: bool = False  # whether each well has a value, and not each cell
    scale: float | None = None
    period: float | None = None  # of its log-parameter, if it is an angle

    def to_parameter(self, values: Any) -> Floats:
        return np.log(values) if self.scale is None else np.divide(values, self.scale)

    def from_parameter(self, log_parameters: Any) -> Floats:
        return np.exp(log_parameters) if self.scale is None else np.multiply(log_parameters, self.scale)
