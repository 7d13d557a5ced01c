"""What a map shows, and in which colours. The plots and the report's viewer both draw these."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import LogLocator, MaxNLocator

from thtlaplace.arrays import Floats
from thtlaplace.estimation.geology.facies import Facies
from thtlaplace.io.report.display import Display
from thtlaplace.study.grids import Map

_FAINTEST, _FADED = 0.2, (0.1, 0.5)  # an opacity, and the shares of the variance removed over which it rises to one
_LEAST_HALF_RANGE = 0.35  # of a logarithm, so that the colours are never stretched over next to nothing
_MOST_TICKS = 5


@dataclass(frozen=True)
class Layer:
    title: str
    values: Floats  # in the units that are shown
    scale: Normalize
    colours: str
    opacity: Floats | None = None

    def ticks(self) -> dict[float, str]:
        """So few that their labels never touch."""
        low, high = self.scale.vmin or 0.0, self.scale.vmax or 1.0
        locators = [LogLocator(subs=each, numticks=99) for each in ([1, 2, 5], [1, 3], [1])]
        for locator in (
            locators if isinstance(self.scale, LogNorm) and high > 10 * low else [MaxNLocator(4, steps=[1, 2, 5, 10])]
        ):
            values = [float(each) for each in locator.tick_values(low, high) if low <= each <= high * (1 + 1e-9)]
            if len(values) <= _MOST_TICKS:
                break
        ticks: dict[float, str] = {}
        for value in values[:: -(-len(values) // _MOST_TICKS)]:
            if not ticks or self.scale(value) - self.scale(max(ticks)) > 0.14:
                ticks[value] = plain_number(value)
        return ticks


def plain_number(value: float) -> str:
    """Such as 2e-4. Matplotlib's own labels are formulas, which take longer to lay out than all the rest of a plot."""
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{value:.4g}" if value == 0 or 0.01 <= value < 1e4 else f"{mantissa.removesuffix('.0')}e{int(exponent)}"


def opacity_of(field: Map) -> Floats | None:
    return np.interp(field.information, _FADED, [_FAINTEST, 1.0]) if field.information.size else None


def map_layers(name: str, field: Map, show: Display) -> dict[str, Layer]:
    """The value, its deviation, and where there is one the data's share. Each has a scale of its own."""
    low, high = float(field.log_value.min()), float(field.log_value.max())
    centre, half = (low + high) / 2, max((high - low) / 2, _LEAST_HALF_RANGE)
    scale = LogNorm(*show.values(name, np.exp([centre - half, centre + half])))
    layers = {
        "value": Layer(
            show.titled(name), show.values(name, np.exp(field.log_value)), scale, "viridis", opacity_of(field)
        ),
        "std": Layer(
            "Standard deviation of its logarithm",
            field.log_std,
            Normalize(0, max(field.log_std.max(), 0.01)),
            "magma_r",
        ),
        "information": Layer("Share of the variance that the data remove", field.information, Normalize(0, 1), "Blues"),
    }
    return {key: layer for key, layer in layers.items() if layer.values.size}


def facies_layers(facies: Facies, field: Map, titles: list[str]) -> dict[str, Layer]:
    """On the grid of this map, by the facies' names."""
    return {
        name: Layer(f"Probability of {title}", each, Normalize(0, 1), "cividis", opacity_of(field))
        for name, title, each in zip(facies.names, titles, facies.probability, strict=True)
    }
