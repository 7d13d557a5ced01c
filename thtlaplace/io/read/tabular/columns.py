"""What a table's header says: which column is which, and in what unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from thtlaplace.units import is_unit

_ELAPSED = re.compile(r"elaps|since|^et\b|durat|dauer|duur|duree|duracion|seit|vergangen|verstreken|ecoule|transcurr")
_LETTER = re.compile(r"[^\W\d]")
_BRACKETED = re.compile(r"(.*?)\s*[(\[（［【〔](.*)[)\]）］】〕]")
_NARROW = str.maketrans("【〔】〕∕", "(())/")


@dataclass(frozen=True)
class Column:
    name: str
    si_unit: str | None = None  # None for a column of names
    required: bool = True
    synonyms: tuple[str, ...] = ()
    unit_key: str | None = None  # the study key that can state its unit; without one, the default is SI
    literal: str | None = None  # a heading that must match as it is, such as a well's name
    may_be_blank: bool = False  # whether a row may lack its name
    may_be_dated: bool = False  # whether it may hold clock times in place of elapsed ones

    @property
    def heading(self) -> str:
        """The heading that the manual uses."""
        suffix = (self.si_unit or "").replace("^", "").replace("/", "_")
        return self.literal or (f"{self.name}_{suffix}" if self.unit_key else self.name)

    @property
    def title(self) -> str:
        return self.name if self.literal else self.name.replace("_", " ")


def recognize(heading: str, columns: Sequence[Column]) -> tuple[Column, str | None] | None:
    """The column that a heading names, and the unit in it, as in 'Time (min)' or 'rate_m3_s'."""
    if not _LETTER.search(heading) and not any(column.literal for column in columns):
        return None
    bracketed = _BRACKETED.fullmatch(heading)
    label, unit = (bracketed[1], narrowed(bracketed[2])) if bracketed else (heading, None)
    for column in sorted((column for column in columns if column.literal), key=lambda column: -len(column.heading)):
        if column.literal in (heading, label):
            return column, None if column.literal == heading else unit
        rest = re.fullmatch(rf"(?:(?i:drawdown|s)[ _])?{re.escape(column.heading)}(?:[ _,/]+([a-z]+))?", label)
        if rest and (not rest[1] or is_unit(rest[1], column.si_unit or "")):
            return column, rest[1] or unit
    label = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)|(?<=\w) in (?=\w)", " ", narrowed(label))  # StartTime, time in s
    words = re.split(r"[\s_/,-]+", label.strip(" *#:."))
    for length in range(len(words), 0, -1):
        name, suffix = folded("_".join(words[:length])), "/".join(words[length:])
        for column in columns:
            if not column.literal and name in (column.name, *column.synonyms):
                if not suffix:
                    return column, unit
                if unit is None and column.si_unit is not None and is_unit(suffix, column.si_unit):
                    return column, suffix
    return None


def narrowed(text: str) -> str:
    """With the full-width letters, brackets and units of East Asian text, such as （㎥／ｈ）, as plain ones."""
    wide = "[\u3000-\u3015\u3380-\u33df\uff01-\uff5e]+"
    return re.sub(wide, lambda match: unicodedata.normalize("NFKC", match[0]).translate(_NARROW), text)


def folded(text: str) -> str:
    """In lower case, and without accents."""
    plain = text if text.isascii() else re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    return plain.casefold()


def is_elapsed(heading: str) -> bool:
    """Whether a heading says that its times count from some start."""
    return bool(_ELAPSED.search(folded(heading)))
