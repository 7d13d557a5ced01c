"""The study's entries for loggers, and the files that each one stands for."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import PlainValidator, StrictBool

from thtlaplace.errors import InputError
from thtlaplace.io.read.loggers.channels import in_metres
from thtlaplace.log import warn
from thtlaplace.settings import Settings, si_value
from thtlaplace.units import QUANTITY

_FIELD = re.compile(r"\{(well|test)\}")
_SUFFIX = re.compile(r"\.[A-Za-z0-9]+$")  # whose case plays no part


def _level(value: Any) -> float | str:
    if value == "estimate":
        return value
    match = QUANTITY.fullmatch(value) if isinstance(value, str) else None
    return float(match[1]) * in_metres(match[2]) if match and match[2] else si_value(value, "m")


def _efficiency(value: Any) -> float | str:
    if value != "estimate" and not 0 <= (value := si_value(value, "")) <= 1:
        raise InputError(f'must be from 0 to 1, or "estimate", not {value!r}.')
    return value


def _unit(unit: Any) -> str:
    in_metres(str(unit))
    return str(unit)


Unit = Annotated[str, PlainValidator(_unit)]


class Logger(Settings):
    """A logger's own export, or a pattern of such files.

    Parameters
    ----------
    file : path
        A path, or a pattern with `{well}`, `{test}` or `*`.
    well : str
        The well that it hung in. By default the file's name says.
    test : str
        The test that it belongs to. By default it serves all the tests that it covers.
    column : str
        The beginning of the heading of the column to read. By default the likeliest is read.
    reads : str
        "level" or "pressure", which fall with the water; "depth" to the water; or "drawdown". By default the heading
        decides.
    unit : str
        The column's unit of length or pressure. By default the heading or the preamble gives it.
    static : m
        What it reads at rest, less any air pressure; or "estimate", to fit that. By default it is the median of the 10
        minutes before the start.
    clock_ahead : s
        By how much the clock of the logger and of its barometer was ahead of the test's.
    day_first : bool
        Whether the dates begin with the day. By default the dates and the tests' starts decide.
    barometer : path
        A file or a pattern with the air's pressure. One in the logger's own file needs no key.
    barometer_column, barometer_unit : str
        As `column` and `unit`, for the barometer.
    vented : bool
        Whether the readings are already free of the air's weight. They are not if a `barometer` is named, unless this
        says so.
    trend : bool
        Remove the trend that the record shows before the test.
    barometric_efficiency : fraction
        Remove the level's response to the air's pressure, by this factor from 0 to 1; or "estimate" it.
    find_faults : bool
        Leave out the times when the logger was out of the water, and remove steps. It is on by default, except for a
        column of drawdown.
    """

    file: str
    well: str | None = None
    test: str | None = None
    column: str | None = None
    reads: Literal["level", "depth", "pressure", "drawdown"] | None = None
    unit: Unit | None = None
    static: Annotated[float | Literal["estimate"], PlainValidator(_level)] | None = None
    clock_ahead: Annotated[float, PlainValidator(partial(si_value, si_unit="s"))] = 0.0
    day_first: StrictBool | None = None
    barometer: str | None = None
    barometer_column: str | None = None
    barometer_unit: Unit | None = None
    vented: StrictBool | None = None
    trend: StrictBool = False
    barometric_efficiency: Annotated[float | Literal["estimate"], PlainValidator(_efficiency)] | None = None
    find_faults: StrictBool | None = None


@dataclass(frozen=True)
class Match:
    """A file, by its path from the study's folder, and what its name says."""

    path: Path
    well: str | None
    test: str | None


def is_pattern(name: str) -> bool:
    return "*" in name or bool(_FIELD.search(name))


def matches(folder: Path, pattern: str, names: Mapping[str, Collection[str]], others: Collection[Path]) -> list[Match]:
    """The files that fit a pattern, but for the `others`. `names` are those that {well} and {test} may stand for."""
    pattern = Path(pattern.strip().replace("\\", "/")).expanduser().as_posix()
    fixed = "".join(re.split(r"\*|\{well\}|\{test\}", pattern)[0].rpartition("/")[:2])
    rest, found = pattern[len(fixed) :], []
    wildcard = re.sub(r"\*+", "*", _FIELD.sub("*", rest).replace("[", "[[]").replace("?", "[?]"))
    wildcard = _SUFFIX.sub(
        lambda end: re.sub("[A-Za-z]", lambda c: f"[{c[0].lower()}{c[0].upper()}]", end[0]), wildcard
    )
    for path in sorted((folder / fixed).glob(wildcard)):
        if not path.is_file() or path.name.startswith((".", "~$")) or path.resolve() in others:
            continue
        name = path.relative_to(folder / fixed).as_posix()
        if match := _expression(rest, names).fullmatch(unicodedata.normalize("NFC", name)):
            found.append(Match(Path(fixed + name), match.groupdict().get("well"), match.groupdict().get("test")))
        else:
            fields = " and ".join(dict.fromkeys(_FIELD.findall(pattern)))
            warn(f"{path}: fits '{pattern}', but names no {fields} of this study. It is ignored.")
    return found


def well_in(path: Path, wells: Collection[str]) -> str:
    """The well whose name stands in a file's, as a word of its own. A name within a longer one does not count."""
    stem = unicodedata.normalize("NFC", path.stem)
    named = [well for well in wells if re.search(_as_word(re.escape(well)), stem, re.IGNORECASE)]
    named = [well for well in named if not any(well != other and well.lower() in other.lower() for other in named)]
    if len(named) != 1:
        found = f"holds both '{named[0]}' and '{named[1]}'" if named else "holds no well's"
        raise InputError(f'{path}: its name {found}. Give its well, or a pattern like "logs/{{well}}_*.csv".')
    return named[0]


def _as_word(expression: str) -> str:
    return rf"(?<![^\W_]){expression}(?![^\W_])"


def _expression(pattern: str, names: Mapping[str, Collection[str]]) -> re.Pattern[str]:
    """Beside a *, a name must end where its letters and digits do, or P1 would take the files of P10."""
    text = ""
    for part in re.split(r"(\*|\{well\}|\{test\})", pattern):
        if (field := _FIELD.fullmatch(part)) is None:
            text += "[^/]*?" if part == "*" else re.escape(part)
        elif f"(?P<{field[1]}>" in text:
            text += f"(?P={field[1]})"
        else:
            group = f"(?P<{field[1]}>{'|'.join(map(re.escape, sorted(names[field[1]], key=len, reverse=True)))})"
            text += r"(?<![^\W_])" * ("*" + part in pattern) + group + r"(?![^\W_])" * (part + "*" in pattern)
    return re.compile(re.sub(r"\\\.[A-Za-z0-9]+$", r"(?i:\g<0>)", text))
