"""The readings that an estimate works on. Loggers read far more often than a curve bends, so dense ones are thinned."""

from thtlaplace.log import log
from thtlaplace.study.noise import is_independent, stated_sizes
from thtlaplace.study.readings import Readings, in_time, series
from thtlaplace.study.selection import select
from thtlaplace.study.study import Study
from thtlaplace.study.survey import Survey
from thtlaplace.study.thinning import bin_count, sampled, thinned

_MOST_READINGS, _MOST_WITH_OPEN_NOISE = 25_000, 600
_LONGEST_SERIES = 1500  # whose shared errors are a dense block
_AIM = 6000  # readings
_SAMPLED, _FEWEST_SAMPLED = (8000, 2500), 250  # in all, for a fit and for maps; and of each series


def chosen_survey(study: Study, maps: bool) -> Survey:
    survey = select(study.survey, study.selection)
    if study.selection.per_decade or not _is_dense(study, survey.readings, maps):
        return survey
    for per_decade in (8, 5, 3) if maps else (20, 8, 3):
        if (count := bin_count(survey, per_decade)) <= _AIM:
            break
    timed = in_time(survey.readings).sum()
    fewer = thinned(survey, per_decade) if count < (timed if count <= _MOST_READINGS else 0.9 * timed) else survey
    if len(fewer.readings) < len(survey.readings):
        log.info("Averaging %d readings into %d, %d a decade", len(survey.readings), len(fewer.readings), per_decade)
    lengths = [len(rows) for _, _, rows in series(fewer.readings)]
    most = max(_FEWEST_SAMPLED, _SAMPLED[maps] // max(1, len(lengths)))
    if max(lengths, default=0) > (most := min(most, _LONGEST_SERIES // 2) if maps else most):
        log.info("The rates change too often to average between them, so %d readings of each series are used", most)
        return sampled(fewer, most)
    return fewer


def _is_dense(study: Study, readings: Readings, maps: bool) -> bool:
    if readings.count.max() > 1 or readings.sample_shares.size:  # they are thinned already
        return False
    is_open = maps and stated_sizes(study.noise)["absolute"] is None
    if len(readings) > (_MOST_WITH_OPEN_NOISE if is_open else _MOST_READINGS):
        return True
    has_blocks = (study.noise and not is_independent(study.noise)) or (maps and readings.shared_errors.any())
    return bool(has_blocks) and any(len(rows) > _LONGEST_SERIES for _, _, rows in series(readings))
