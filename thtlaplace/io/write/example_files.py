"""Studies to start from: a blank one, and the demo's."""

from functools import partial
from pathlib import Path

from thtlaplace.errors import InputError
from thtlaplace.io.read.spatial.ascii_grid import raster_text
from thtlaplace.io.write.result_folder import Writer, write_csv, write_files
from thtlaplace.io.write.result_tables import columns_of
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.version import STUDY_FORMAT
from thtlaplace.workflows.example import NOISE, SIDE, example_survey, true_aquifer

EXAMPLE_FILES = (
    "study.toml",
    "wells.csv",
    "pumping.csv",
    "observations.csv",
    "true_transmissivity.asc",
    "true_storativity.asc",
)

_HEADERS = {
    "wells.csv": "well,x (m),y (m),radius (m)\n",
    "pumping.csv": "test,well,start_time (min),rate (L/s)\n",
    "observations.csv": "test,well,time (min),drawdown (m)\n",
}

_STUDY = f"""\
# A synthetic campaign. The two true_*.asc rasters hold the aquifer that made the readings.
format = {STUDY_FORMAT}

[data]
wells = "wells.csv"
pumping = "pumping.csv"
observations = "observations.csv"

[domain]  # leave this section out for an unbounded aquifer
x = [0, {SIDE:g}]
y = [0, {SIDE:g}]
nodes = [61, 61]

[estimate.transmissivity]
kernel = "matern"
variance = 1.0  # of the natural logarithm
length = "20 m"

[estimate.storativity]
kernel = "matern"
variance = 0.3
length = "30 m"

[noise]
absolute = {NOISE["absolute"]}
relative = {NOISE["relative"]}
"""


def write_template(comm: Communicator, place: Path) -> list[Path]:
    """A study to fill in, and the headers of those of its tables that are not there yet."""
    study = place if place.suffix == ".toml" else place / "study.toml"
    if comm.broadcast(study.exists()):
        raise InputError(f"{study}: exists already. Name another file or folder.")
    texts = {study.name: Path(__file__).with_name("template.toml").read_text(encoding="utf-8")}
    texts |= comm.broadcast({name: text for name, text in _HEADERS.items() if not study.with_name(name).exists()})
    write_files(comm, study.parent, {name: partial(Path.write_text, data=text) for name, text in texts.items()})
    return [study.with_name(name) for name in texts]


def write_example(comm: Communicator, folder: Path) -> None:
    survey = example_survey(comm)
    readings = survey.readings
    wells = {"well": "name", "x": "x", "y": "y", "radius": "radius"}
    pumping = {"test": "test", "well": "well", "start_time_s": "start_time", "rate_m3_s": "rate"}
    tables = [
        columns_of(survey.wells, wells),
        columns_of(survey.pumping, pumping),
        {"test": readings.test, "well": readings.well, "time_s": readings.time, "drawdown_m": readings.drawdown},
    ]
    writers: list[Writer] = [
        partial(Path.write_text, data=_STUDY),
        *(partial(write_csv, table) for table in tables),
        *(partial(Path.write_text, data=raster_text(raster)) for raster in true_aquifer().values()),
    ]
    write_files(comm, folder, dict(zip(EXAMPLE_FILES, writers, strict=True)))
