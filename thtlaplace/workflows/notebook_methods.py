"""The methods by which results show, plot and convert themselves. Each loads what it needs when it is called."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class HasSeries:
    def plot_series(
        self: Any, ax: Axes | None = None, *, test: str | None = None, well: str | None = None, log_log: bool = False
    ) -> Axes:
        """Draw the series of a test, by default the first, or of a well: the readings as dots and the model as lines.

        Returns the axes `ax`, which are new if none are given.
        """
        from thtlaplace.io.notebook.plotting import plot_series

        return plot_series(self, ax, test, well, log_log)

    plot: Any = plot_series

    def to_pandas(self: Any, table: str = "readings") -> Any:
        """A DataFrame in SI. Other tables are "parameters", "models", and each CSV file's name, such as "flows"."""
        from thtlaplace.io.notebook.conversions import to_pandas

        return to_pandas(self, table)

    def to_xarray(self: Any) -> Any:
        """A Dataset in SI: of the maps as fields.nc holds them, or of the readings if there are no maps."""
        from thtlaplace.io.notebook.conversions import to_xarray

        return to_xarray(self)

    def _repr_html_(self: Any) -> str:
        from thtlaplace.io.notebook.showing import as_html

        return as_html(self)


class HasMaps:
    def plot(
        self: Any, ax: Axes | None = None, *, name: str | None = None, layer: str = "value", z: float | None = None
    ) -> Axes:
        """Draw the map of a property, by default the first, with the wells. `plot_series` draws the readings.

        The `layer` is "value", "std", "information" or the name of a facies. A volume is cut at the elevation `z` in
        metres, by default in its middle. Returns the axes `ax`, which are new if none are given.
        """
        from thtlaplace.io.notebook.plotting import plot_map

        return plot_map(self, ax, name, layer, z)
