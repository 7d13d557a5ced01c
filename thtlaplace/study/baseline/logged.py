"""How a series came from a logger's file, for `check` and the report to show."""

from dataclasses import dataclass

from thtlaplace.arrays import Floats


@dataclass(frozen=True)
class LoggedSeries:
    """Its arrays are a sample of the readings, from the rest before the test on. They are in seconds and metres."""

    test: str
    well: str
    file: str
    format: str
    column: str
    sign: str
    unit: str
    clock: str
    corrections: tuple[str, ...]
    times: Floats
    raw: Floats  # the fall from the static level, before any correction
    corrected: Floats  # NaN where a reading was left out

    @property
    def account(self) -> dict[str, str]:
        """All but the arrays, by name."""
        texts = {name: value for name, value in vars(self).items() if isinstance(value, str)}
        return texts | {"drawdown": ", ".join(self.corrections)}
