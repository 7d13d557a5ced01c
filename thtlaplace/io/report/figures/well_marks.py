"""Wells on a plot, with names that do not overlap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from thtlaplace.io.report.display import Display
from thtlaplace.io.report.lettering import Lettering
from thtlaplace.study.survey import Survey
from thtlaplace.study.wells import Well

PUMPED_COLOUR = "#D55E00"

_MOST_LABELS = 80
_GAP, _MARKER = 4.0, 3.0  # points
_SIDES = (1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)  # of its well, that a name tries in turn


def used_wells(survey: Survey) -> list[tuple[Well, bool]]:
    """Those that pump or are read, each with whether it pumps."""
    tests, read = set(survey.readings.test.tolist()), set(survey.readings.well.tolist())
    pumped = {row.well for row in survey.pumping if row.acts and row.test in tests}
    return [(well, well.name in pumped) for well in survey.wells if well.name in pumped | read]


def draw_wells(axes: Axes, survey: Survey, show: Display, labelled: bool) -> None:
    wells = [
        (well.name, tuple(show.values("length", np.array([well.x, well.y]))), pumps)
        for well, pumps in used_wells(survey)
    ]
    for kind, marker, face in ((False, "o", "white"), (True, "v", PUMPED_COLOUR)):
        some = np.reshape([place for _, place, pumps in wells if pumps == kind], (-1, 2))
        axes.plot(*some.T, marker, markerfacecolor=face, markeredgecolor="black", markersize=6 if kind else 4)
    labels: dict[Any, str] = {}  # one for each borehole, and the pumped ones first
    for name, place, _ in sorted(wells, key=lambda well: not well[2]):
        labels.setdefault(place, name)
    lettering = Lettering([well.name for well in survey.wells])
    style: dict[str, Any] = {
        "size": 7,
        "family": lettering.fonts,
        "path_effects": [withStroke(linewidth=2, foreground="white")],
    }
    if labelled and len(labels) <= _MOST_LABELS:
        names = [
            axes.annotate(lettering(name), place, (0, 0), textcoords="offset points", in_layout=False, **style)
            for place, name in labels.items()
        ]
        axes.add_artist(_Arranger(names))


class _Arranger(Artist):
    """Drawn just before the names, when the plot's size is final. It hides one for which there is no room."""

    zorder = 2.9

    def __init__(self, names: Sequence[Annotation]) -> None:
        super().__init__()
        self._names = names
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        assert self.axes is not None
        frame, point = self.axes.bbox, np.asarray(renderer.points_to_pixels(1.0))
        places = self.axes.transData.transform([name.xy for name in self._names])
        taken = [Bbox([place - _MARKER * point, place + _MARKER * point]) for place in places]
        for name, place in zip(self._names, places, strict=True):
            name.set(visible=True, ha="center", va="center")
            half = np.divide(name.get_window_extent(renderer).size, 2)
            for side in _SIDES:
                offset = np.multiply(side, half + _GAP * point * (1 if all(side) else 1.3))
                box = Bbox([place + offset - half, place + offset + half])
                if frame.contains(*box.min) and frame.contains(*box.max) and not box.count_overlaps(taken):
                    name.xyann = tuple(offset / point)
                    taken.append(box)
                    break
            else:
                name.set_visible(False)
