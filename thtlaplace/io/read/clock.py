"""Clock times as loggers write them."""

import calendar
import re
from datetime import datetime, timedelta

_DATE = r"(\d{1,4})[-/. ]([A-Za-z]{3,9}|\d{1,2})[-/. ](\d{1,4})\.?"
_TIME = r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(?:Z|UTC|GMT|[-+]\d\d:?\d\d)?"
_STAMP = re.compile(rf"{_DATE}(?:[ T,]+(?:00:00:00 )?{_TIME})?", re.IGNORECASE)
_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}


def looks_like_a_date(text: str) -> bool:
    return bool(_STAMP.fullmatch(text))


def parse_stamp(text: str, day_first: bool) -> datetime | None:
    """As the clock showed it, whatever zone follows. `day_first` decides only what the text leaves open."""
    if (match := _STAMP.fullmatch(text.strip())) is None:
        return None
    first, second, third, hour, minute, seconds, half = match.groups()
    if len(first) > 2:
        year, month, day = first, second, third
    else:
        day, month, year = (first, second, third) if day_first or not second.isdigit() else (second, first, third)
    hours = int(hour or 0) % 12 + 12 * (half.lower() == "p") if half else int(hour or 0)
    number = int(month) if month.isdigit() else _MONTHS.get(month[:3].lower(), 0)
    try:
        date = datetime(int(year) + 2000 * (len(year) < 3), number, int(day))
    except ValueError:
        return None
    if hours > 24 or int(minute or 0) > 59:
        return None
    return date + timedelta(hours=hours, minutes=int(minute or 0), seconds=float((seconds or "0").replace(",", ".")))
