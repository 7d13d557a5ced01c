"""A study's survey, from its tables and its loggers' files."""

from collections.abc import Mapping, Sequence

from thtlaplace.errors import suggest
from thtlaplace.io.read.loggers.drawdown import LoggedDrawdown
from thtlaplace.io.read.loggers.entries import Logger, is_pattern
from thtlaplace.io.read.loggers.files import LoggerFiles
from thtlaplace.io.read.loggers.record import Dating
from thtlaplace.io.read.study_folder import StudyFolder
from thtlaplace.io.read.study_sections import Data
from thtlaplace.io.read.survey_tables import SurveyTables
from thtlaplace.io.read.timing import Timetable, Timing
from thtlaplace.io.read.well_table import WellTable
from thtlaplace.study.survey import Survey, placed_in_time


def read_survey(
    folder: StudyFolder, data: Data, wells: WellTable, timings: Mapping[str, Timing], loggers: Sequence[Logger]
) -> tuple[Survey, dict[str, str]]:
    """Also returns the units of its lengths, times and drawdowns, where the tables name them."""
    names = data.model_dump(include={"pumping", "observations", "oscillations", "flows"}, exclude_none=True)
    if is_pattern(pattern := names.get("observations", "")) and not (folder.path / pattern).is_file():
        loggers = [*loggers, Logger(file=names.pop("observations"))]
    timetable = Timetable(timings)
    sheets = {key: folder.source(f"[data] {key}", name).sheets for key, name in names.items()}
    tables = SurveyTables(wells, sheets, data.model_dump(), timetable)
    del sheets  # and with them the files' text
    known = {"well": [well.name for well in tables.wells], "test": [test for test, _ in tables.pumping.programmes]}
    for name in timings.keys() - known["test"]:
        raise folder.error(f"[tests.{name}]", f"no well pumps in that test. {suggest(name, known['test'])}")
    for kind, name in ((kind, getattr(logger, kind)) for logger in loggers for kind in known):
        if name is not None and name not in known[kind]:
            raise folder.error("[loggers]", f"'{name}' is not a {kind}. {suggest(name, known[kind])}")
    files = LoggerFiles(folder, known, Dating(None, timetable.starts, data.time_unit), data.drawdown_unit)
    entries = [(logger, key, paths) for logger in loggers for key, paths in files.groups(logger).items()]
    folder.admit("[loggers]", (path for _, _, paths in entries for path in paths))
    logged = LoggedDrawdown(timetable, tables.pumping)
    for logger, (well, test), paths in entries:
        logged.add(logger, files.read(logger, well, test, paths))
    if len(timings) == 1 and not timetable.is_used:
        raise folder.error("[tests]", "has no effect, as no table or logger has dates. Remove it.")
    survey = tables.survey(logged.readings)
    survey.logged, survey.statics = tuple(logged.series), tables.statics | logged.statics
    return placed_in_time(survey, timetable.seconds, timetable.ends), tables.units
