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
    """The tables, and what their headings leave unsaid.

    Parameters
    ----------
    wells : path
        The table of wells, or a GIS layer of points.
    pumping : path
        The table of rates.
    observations : path
        The table of readings, or a pattern of files such as "data/{well}.csv". Loggers' files can stand in for it.
    oscillations : path
        The amplitudes and lags of oscillating tests.
    flows : path
        What held wells yield and streams lose.
    measurements : path
        Values of the estimated properties at points.
    logs : path
        What the boreholes showed, for `invert`.
    reads : str
        What the observations table holds: "drawdown", a "level" such as a head, or the "depth" to the water. By default
        its heading decides.
    crs : str
        The wells' projected coordinate system, such as "EPSG:25832". If its unit is not the metre, the headings of the
        coordinates must give their unit. By default it is that of a GIS layer of wells.
    time_unit, rate_unit, drawdown_unit : str
        The units of the columns whose headings give none.
    grid_unit : str
        The unit of the coordinates in a mesh, and in a GIS file that states no system. By default it is guessed, with a
        warning.
    """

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
    """What an estimate may change.

    Parameters
    ----------
    hold : list of str
        What keeps its given value in every estimate: a property, or that of a zone or a well, such as
        "clay.conductivity" or "PW.skin".
    free : list of str
        The geometry that `fit` estimates too, starting from the study's values: a side of the rectangle, such as
        "domain.east", whose value is its coordinate; "PW.casing_radius"; or "thickness". `invert` keeps the geometry as
        given. The bands of `predict` leave out the error of a fitted geometry.
    """

    hold: tuple[str, ...] = ()
    free: tuple[str, ...] = ()


class ReportSection(Settings):
    """How the report and the terminal show numbers. The files of results are always in SI.

    Parameters
    ----------
    units : table of str
        The units for "time", "drawdown" and each property, such as `{ transmissivity = "m2/d" }`. By default they
        follow the tables.
    """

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
