"""The sections of the study file, each with the class that declares its keys."""

from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from thtlaplace.errors import InputError
from thtlaplace.geostat.covariance.kernels import Prior
from thtlaplace.geostat.settings import Inversion
from thtlaplace.io.read.loggers.entries import Logger
from thtlaplace.io.read.timing import Timing
from thtlaplace.parabolic.settings import Solver
from thtlaplace.settings import Settings
from thtlaplace.study.aquifer import Aquifer, Layer, Zone
from thtlaplace.study.domain import Domain
from thtlaplace.study.geology.lines import Barrier, Fracture, Stream
from thtlaplace.study.noise import Noise
from thtlaplace.study.selection import Selection
from thtlaplace.study.study import Design
from thtlaplace.units import unit_factor


class Data(Selection):
    """The tables, and the units of those columns whose headings give none."""

    wells: str
    pumping: str
    observations: str | None = None
    oscillations: str | None = None
    flows: str | None = None
    measurements: str | None = None
    logs: str | None = None
    reads: Literal["drawdown", "level", "depth"] | None = None
    crs: str | None = None
    time_unit: str | None = None
    rate_unit: str | None = None
    drawdown_unit: str | None = None
    grid_unit: str | None = None

    @field_validator("time_unit", "rate_unit", "drawdown_unit", "grid_unit")
    @classmethod
    def _is_unit(cls, unit: str, context: ValidationInfo) -> str:
        unit_factor(unit, {"time_unit": "s", "rate_unit": "m^3/s"}.get(str(context.field_name), "m"))
        return unit


class FitSection(Settings):
    hold: tuple[str, ...] = ()
    free: tuple[str, ...] = ()


class ReportSection(Settings):
    units: dict[str, str] = Field(default_factory=dict)

    @field_validator("units")
    @classmethod
    def _leaves_the_frame(cls, units: dict[str, str]) -> dict[str, str]:
        if "length" in units:
            raise InputError("lengths are shown in the unit of the wells' coordinates. Remove it.")
        return units


SECTIONS: dict[str, type[Settings]] = {
    "data": Data,
    "tests": Timing,
    "loggers": Logger,
    "aquifer": Aquifer,
    "layers": Layer,
    "zones": Zone,
    "barriers": Barrier,
    "fractures": Fracture,
    "streams": Stream,
    "domain": Domain,
    "estimate": Prior,
    "noise": Noise,
    "solver": Solver,
    "inversion": Inversion,
    "fit": FitSection,
    "design": Design,
    "report": ReportSection,
}
