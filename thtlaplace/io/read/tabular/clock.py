"""Dates and times of day as loggers and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np

from thtlaplace.arrays import Floats, Indices
from thtlaplace.errors import InputError
from thtlaplace.io.read.tabular.columns import folded
from thtlaplace.log import warn

EPOCH, DAY = datetime(2000, 1, 1), 86_400.0
SERIAL_DAYS = 20_000, 80_000  # a spreadsheet's numbers for the dates from 1954 to 2119

Blame = Callable[[int, str], InputError]  # from a row and its problem

_DATE = r"(?P<a>\d{1,4}|[^\W\d_]{3,10})\.?[-/._ ](?P<b>\d{1,2}|[^\W\d_]{3,10})[.,]?[-/._ ](?P<c>\d{1,4})\.?"
_TIME = (
    r"(?:(?P<early>[ap])m )?(?P<hour>\d{1,2})(?P<mark>[:.h])(?P<minute>\d\d)"
    r"(?:(?P=mark)(?P<second>\d\d)(?:[.,](?P<part>\d{1,9}))?)? ?(?:(?P<late>[ap])\.? ?m\.?|uhr)?"
)
_ZONE_HOURS = {"utc": 0, "gmt": 0, "tu": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "aest": 10, "aedt": 11}
_ZONE_HOURS |= {
    "est": -5,
    "edt": -4,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}  # CST and BST are ambiguous
_ZONE_NAMES = "|".join(_ZONE_HOURS)
ZONE = rf"(?P<zone>Z|{_ZONE_NAMES})? ?(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
_STAMP = re.compile(rf"{_DATE}(?:[ T,_]+(?:00:00:00 )?{_TIME} ?{ZONE})?", re.IGNORECASE)
_FEWEST_DAILY = 10  # rows, each of another day, that make a daily record
_TIME_FIRST = re.compile(rf"(?=[^:]{{1,5}}:){_TIME} ?{ZONE}[ ,]+(?:on )?{_DATE}", re.IGNORECASE)
_TIME_OF_DAY = re.compile(rf"{_TIME} ?{ZONE}", re.IGNORECASE)
_MONTH_NAMES = (
    "jan ene, feb fev, mar mrt mrz maa, apr avr abr, may mai mei, jun juin, jul juil, aug aou ago, sep, oct okt, nov, "
    "dec dez dic"
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
_LONGEST_STAMP = 60
# Where the year, the month and the day stand among a date's three numbers.
_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}
_NEAR_A_TEST = DAY / 2


@dataclass(frozen=True)
class Clock:
    """The times of some rows."""

    shown: Floats  # seconds since EPOCH, as the clock showed them
    offsets: Floats | None = None  # the seconds by which it was ahead of UTC, if the file says
    order: str = ""  # of the dates' parts, in words

    def __getitem__(self, rows: Indices | slice) -> Clock:
        return Clock(self.shown[rows], None if self.offsets is None else self.offsets[rows], self.order)

    @property
    def instants(self) -> Floats:
        """On a scale that no change of offset disturbs."""
        return self.shown if self.offsets is None else self.shown - self.offsets

    def instant(self, moment: datetime) -> float:
        moment = self.localized(moment)
        return _since_epoch(moment) - (moment.utcoffset() or timedelta()).total_seconds()

    def localized(self, moment: datetime) -> datetime:
        """As this clock would show it. A moment with no offset is on this clock already."""
        if self.offsets is None:
            return moment.replace(tzinfo=None)
        ahead = moment.utcoffset()
        times = self.shown if ahead is None else self.instants + ahead.total_seconds()
        zone = timezone(timedelta(seconds=self.offsets[np.argmin(abs(times - _since_epoch(moment)))]))
        return moment.replace(tzinfo=zone) if ahead is None else moment.astimezone(zone)


def _stamp(text: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(text) or _TIME_FIRST.fullmatch(text)


def looks_like_a_date(text: str) -> bool:
    match = _stamp(text)
    return bool(match and all(part.isdigit() or _month(part) for part in match.group("a", "b")))


def looks_like_a_time_of_day(text: str) -> bool:
    match = _TIME_OF_DAY.fullmatch(text)
    return bool(match and (match["mark"] != "." or match["second"]))


def lacks_a_time(stamp: str) -> bool:
    """A workbook gives a bare date the time of midnight."""
    match = _stamp(stamp)
    return not (match and match["hour"]) or stamp.endswith(" 00:00:00")


def as_moment(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=round(seconds))


def parse_moment(text: str) -> datetime | None:
    """None unless it is a date and a time that can mean only one thing."""
    try:
        stamps = Stamps()
        stamps.add([text.strip()], lambda _, problem: InputError(problem))
        clock = stamps.clock(None, (), lambda _, problem: InputError(problem))
    except InputError:
        return None
    return clock.localized(EPOCH + timedelta(seconds=round(clock.shown[0], 6)))


def offset_in(text: str) -> float | None:
    """That of a heading such as 'Date Time, GMT-05:00', in seconds."""
    match = re.search(rf"\b(?={_ZONE_NAMES}){ZONE}\b", text.replace("_", " "), re.IGNORECASE)
    return None if match is None else float(_offsets(match, lambda name: np.array(int(match[name] or 0))))


def stated_offset(line: str) -> float | None:
    """That of a line in a preamble, such as 'Time Offset = -05:00:00' or 'Time zone: UTC+1'."""
    if not re.match(r"\W*(time ?zone|zeitzone|tijdzone|fuseau|zona hor|(utc|gmt|time) ?offset)", line.lower()):
        return None
    line = line.replace("−", "-")
    match = re.search(r"(?:[\s=:,(]|(?i:utc|gmt))([-+]?)(\d\d?)(?::?(\d\d)(?::00)?|([.,]\d+))? ?(?:h\w*)?\W*$", line)
    if match and (match[1] or "offset" in line.lower()) and int(match[2]) <= 14:
        hours = int(match[2]) + int(match[3] or 0) / 60 + float((match[4] or "0").replace(",", "."))
        return (-3600.0 if match[1] == "-" else 3600.0) * hours
    return offset_in(re.sub(r"(?i)^\W*(utc|gmt) ?offset", "", line))


def epoch_tick(cell: str) -> float | None:
    """If it may count from 1970 to a year from 1989 to 2096, the seconds in its unit."""
    number = float(cell.replace(",", ".")) if re.fullmatch(r"\d{9,19}([.,]\d*)?", cell) else 0.0
    return next((tick for tick in (1, 1e-3, 1e-6, 1e-9) if 6e8 < number * tick < 4e9), None)


def serial_clock(days: Floats, decimals: int) -> Clock:
    """From a spreadsheet's day numbers. They are rounded, so they go to the coarsest tick that their digits allow."""
    seconds, slack = (days - 36_526) * DAY, max(0.51 * DAY * 10.0**-decimals, 1e-4)
    tick = next((t for t in (60, 10, 1, 0.1) if abs(seconds - t * np.round(seconds / t)).max() <= slack), 1e-3)
    return Clock(tick * np.round(seconds / tick), order="a spreadsheet's day numbers")


class EpochStamps:
    """Takes times since 1970 block by block, like `Stamps`. Such times are always in UTC."""

    def __init__(self, name: str) -> None:
        self._name, self._seconds = name, list[Floats]()

    def add(self, cells: list[str], blame: Blame) -> None:
        ticks = list(map(epoch_tick, cells))
        if None in ticks:
            row = ticks.index(None)
            raise blame(row, f"'{cells[row]}' is not a time since 1970, as the first is. A spreadsheet may round it.")
        self._seconds.append(np.array([cell.replace(",", ".") for cell in cells], float) * np.array(ticks))

    def clock(self, day_first: bool | None, starts: Sequence[datetime], blame: Blame) -> Clock:
        if any(start.tzinfo is None for start in starts):
            warn(f"{self._name}: its times are in UTC, and so a start with no offset is taken to be. Give it one.")
        seconds = np.concatenate(self._seconds) + _since_epoch(datetime(1970, 1, 1))
        return Clock(seconds.round(6), np.zeros(len(seconds)), "counted from 1970")


class Stamps:
    """Takes dates and times block by block, and decides the order of day and month once it has them all."""

    def __init__(self) -> None:
        self._dates: list[Indices] = []  # each row's three numbers, packed into one
        self._times: list[Floats] = []
        self._offsets: list[Floats] = []
        self._orders, self._first, self._has_times = set(_ORDERS), "", False

    def add(self, cells: list[str], blame: Blame) -> None:
        """Cells that differ in their digits only are parsed together."""
        self._first = self._first or cells[0]
        letters = np.array(cells, dtype=f"U{min(max(map(len, cells)), _LONGEST_STAMP) + 1}")
        codes = letters.view(np.uint32).reshape(len(cells), -1)
        shapes = np.where(codes - 48 < 10, np.uint32(48), codes).view(letters.dtype)[:, 0]
        dates, times, offsets = np.zeros(len(cells), dtype=np.int64), np.zeros(len(cells)), np.zeros(len(cells))
        left = np.arange(len(cells))
        while len(left):
            same = shapes[left] == shapes[left[0]]
            rows, left = left[same], left[~same]
            match = _stamp(str(letters[rows[0]]))
            if match and looks_like_a_date(match.string):
                dates[rows], times[rows], offsets[rows] = self._fields(match, codes[rows])
            if (wrong := rows[(dates[rows] == 0) | np.isnan(times[rows])]).size:
                raise blame(
                    int(wrong[0]), f"'{cells[wrong[0]]}' is not a date and time. Correct the row, or remove it."
                )
        self._dates.append(dates)
        self._times.append(times)
        self._offsets.append(offsets)

    def clock(self, day_first: bool | None, starts: Sequence[datetime], blame: Blame) -> Clock:
        """`starts` are those of the tests, which can tell the day from the month where the dates cannot."""
        if not self._has_times:
            if len(np.unique(dates := np.concatenate(self._dates), axis=0)) < max(len(dates), _FEWEST_DAILY):
                raise blame(0, f"'{self._first}' has no time of day, and no column gives one like 10:05:30.")
            warn(str(blame(0, "this daily record has no times of day, so each reading is taken to be at noon.")))
            self._times = [np.full_like(times, DAY / 2) for times in self._times]
        offsets = np.concatenate(self._offsets)
        if (mixed := np.isnan(offsets) != np.isnan(offsets[0])).any():
            raise blame(
                int(np.argmax(mixed)), "some times have an offset from UTC and some have none. Write them alike."
            )
        ways = self._ways(day_first, blame)
        order = _likeliest(ways, starts)
        if order is None:
            raise blame(0, f"'{self._first}' could have the day or the month first. Set day_first.")
        return Clock(ways[order], None if np.isnan(offsets[0]) else offsets, order)

    def _fields(self, match: re.Match[str], codes: Indices) -> tuple[Indices, Floats, Floats]:
        def number(name: str) -> Indices:
            if match[name] and not match[name].isdigit():
                return np.full(len(codes), _month(match[name]))
            digits = codes[:, slice(*match.span(name))].astype(np.int64) - 48
            return digits @ 10 ** np.arange(digits.shape[1])[::-1]

        self._orders &= _possible_orders(*match.group("a", "b", "c"))
        self._has_times |= bool(match["hour"])
        hour, minute, second = map(number, ("hour", "minute", "second"))
        if half := match["early"] or match["late"]:
            hour = hour % 12 + 12 * (half.lower() == "p")
        times = 3600 * hour + 60 * minute + second + number("part") / 10 ** len(match["part"] or "")
        dates = (number("a") * 10**4 + number("b")) * 10**4 + number("c")
        return dates, np.where((hour > 24) | (minute > 59) | (second > 60), np.nan, times), _offsets(match, number)

    def _ways(self, day_first: bool | None, blame: Blame) -> dict[str, Floats]:
        """The seconds since EPOCH, for each order in which all the dates exist."""
        orders = [order for order in _ORDERS if order in self._orders]
        if day_first is not None:
            orders = [order for order in orders if (order == "day first") == day_first] or orders
        distinct, rows = np.unique(np.concatenate(self._dates), return_inverse=True)
        days = {order: np.array([_midnight(date, order) for date in distinct.tolist()])[rows] for order in orders}
        if ways := {order: way + np.concatenate(self._times) for order, way in days.items() if not np.isnan(way).any()}:
            return ways
        row = max((int(np.argmax(np.isnan(way))) for way in days.values()), default=0)
        raise blame(row, "this is not a date, or it is not in the order of the others.")


def _likeliest(ways: dict[str, Floats], starts: Sequence[datetime]) -> str | None:
    """Of the orders that put a reading near a test, the one in which the record does not leap by months."""
    fitting = [o for o, way in ways.items() if any(abs(way - _since_epoch(at)).min() < _NEAR_A_TEST for at in starts)]
    if fitting:
        shortest = min(np.ptp(ways[order]) for order in fitting)
        orders = [order for order in fitting if np.ptp(ways[order]) == shortest]
    else:  # a year of two digits seldom comes first
        orders = [order for order in ways if order != "year first"] or list(ways)
    return orders[0] if all(np.array_equal(ways[order], ways[orders[0]]) for order in orders) else None


def _possible_orders(first: str, second: str, third: str) -> set[str]:
    if not first.isdigit():
        return {"month first"}
    if len(first) > 2:
        return {"year first"}
    return (
        {"day first"} | ({"month first"} if second.isdigit() else set()) | ({"year first"} if len(third) < 3 else set())
    )


def _offsets(match: re.Match[str], number: Callable[[str], Indices]) -> Floats:
    if not (match["zone"] or match["sign"]):
        return np.array(np.nan)
    ahead = (-1.0 if match["sign"] == "-" else 1.0) * (3600 * number("hours") + 60 * number("minutes"))
    return np.clip(ahead + 3600 * _ZONE_HOURS.get((match["zone"] or "").lower(), 0), -DAY + 60, DAY - 60)


def _month(name: str) -> int:
    return _MONTHS.get(folded(name)[:4], _MONTHS.get(folded(name)[:3], 0))


def _midnight(date: int, order: str) -> float:
    year, month, day = ((date // 10**8, date // 10**4 % 10**4, date % 10**4)[place] for place in _ORDERS[order])
    try:
        return _since_epoch(datetime(year + 2000 * (year < 100), month, day))
    except ValueError:
        return np.nan


def _since_epoch(moment: datetime) -> float:
    return (moment.replace(tzinfo=None) - EPOCH).total_seconds()
