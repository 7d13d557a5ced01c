"""The drawdown over the whole site at chosen times, and its standard deviation under a posterior."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from thtlaplace.aquifer.cells import Cells
from thtlaplace.aquifer.meshing.scales import scales_of
from thtlaplace.aquifer.model import AquiferModel
from thtlaplace.aquifer.setup import Setup
from thtlaplace.arrays import Floats
from thtlaplace.errors import InputError
from thtlaplace.estimation.accuracy import working_domain
from thtlaplace.estimation.parameters import Parameterization
from thtlaplace.estimation.posterior import Posterior
from thtlaplace.geostat.kriging import Kriging
from thtlaplace.log import log, muted
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.parallel.rows import RowMatrix
from thtlaplace.physics.term import LogParameters
from thtlaplace.settings import si_value
from thtlaplace.study.domain import Domain, bounds
from thtlaplace.study.grids import grid_points
from thtlaplace.study.readings import Readings
from thtlaplace.study.study import Study
from thtlaplace.study.wells import STEADY

Times = Sequence[float | str]

_CELLS, _LEVELS = 150, 5  # along the longer side; and through a 3D aquifer
_MARGIN, _NEAR_LINES = 0.5, 3.0  # in widths of what the map must show
_DRAWS, _STEP = 40, 0.01  # and the largest change of a logarithm, by which each is differenced


@dataclass(frozen=True, repr=False)
class DrawdownMaps:
    """`drawdown[test, time, level, j, i]` is in metres at (x[i], y[j]), and NaN off the domain. So is any `std`.

    The `levels` are the names of stacked aquifers, or elevations in 3D. A plane aquifer has one, with no name.
    """

    tests: list[str]
    times: Floats
    levels: list[str] | list[float]
    x: Floats
    y: Floats
    drawdown: Floats
    std: Floats | None = None

    def __repr__(self) -> str:
        return f"<Drawdown on {len(self.x)} × {len(self.y)} nodes: {len(self.tests)} tests, {len(self.times)} times>"


def map_times(times: Times) -> Floats:
    """In seconds, and ascending."""
    try:
        each = [times] if np.isscalar(times) else times
        found = np.unique([_in_seconds(time) for time in each])
    except InputError as error:
        raise InputError(f"map_at: {error}") from None
    if not (found > 0).all():
        raise InputError("map_at: each time must come after the start of the tests.")
    return found


def _in_seconds(time: object) -> float:
    """On a command line even a bare number is a text."""
    with suppress(ValueError):
        time = float(time) if isinstance(time, str) else time
    return np.inf if time == STEADY else si_value(time, "s")


class DrawdownMapper:
    """For a study that gives every value."""

    def __init__(self, study: Study, times: Floats, comm: Communicator) -> None:
        survey, self._times = study.survey, times
        self._tests = list(dict.fromkeys(survey.readings.test.tolist()))
        nowhere = [Readings(test, "", times) for test in self._tests]
        study = replace(study, solver=study.solver.model_copy(update={"group_size": 1}))
        with muted():  # the mesh must suit the study's own wells too
            self._sizing = Setup(replace(study, survey=survey.with_readings([survey.readings, *nowhere])), comm)
            self._setup = Setup(replace(study, survey=survey.with_readings(nowhere)), comm)
        self._axes, medium = self._grid(), self._setup.medium
        self._levels: list[str] | list[float] = medium.aquifers or [""]
        if medium.span:
            self._levels = np.linspace(*medium.span, _LEVELS)[::-1].tolist()

    def maps(self) -> DrawdownMaps:
        log.info("Mapping the drawdown")
        model, drawdown = self._solver(self._setup.study.domain)
        logs = Cells(model).all_log_parameters(self._setup.given)
        return DrawdownMaps(self._tests, self._times, self._levels, *self._axes, drawdown(logs))

    def with_std(self, posterior: Posterior, kriging: Kriging) -> DrawdownMaps:
        """From the linear response to draws from the posterior, or to all its directions if those are fewer."""
        maps, (model, drawdown) = self.maps(), self._solver(working_domain(self._setup.study.domain))
        layout = Parameterization(
            model, self._setup.given, posterior.free, posterior.priors, posterior.axes, posterior.ranges
        )
        places = np.concatenate(
            [np.arange(posterior.slices[key].start, posterior.slices[key].stop) for key in layout.slices]
        )
        vector, changes = np.concatenate(list(posterior.parameters.values()))[places], _directions(kriging, model.comm)
        log.info("Working out its band, by %d more solves", len(changes))
        here, variance = drawdown(layout.log_parameters(vector)), np.zeros(maps.drawdown.shape)
        for change in changes[:, places]:
            step = _STEP / max(abs(change).max(), _STEP)
            variance += ((drawdown(layout.log_parameters(vector + step * change)) - here) / step) ** 2
        return replace(maps, std=np.sqrt(variance))

    def _solver(self, domain: Domain) -> tuple[AquiferModel, Callable[[LogParameters], Floats]]:
        setup, medium = self._setup, self._setup.medium
        with muted():
            model = setup.model(self._sizing.mesh(setup.given, domain=domain), setup.given, adjoint=False)
        heights = [np.array(self._levels, float)] if medium.span else [np.arange(len(medium.aquifers))]
        points = grid_points([*self._axes, *heights * bool(medium.span or medium.layers)])
        points[:, : len(model.mesh.origin)] -= model.mesh.origin
        is_inside = model.space.holds(points)
        at_points = model.drawdown_at(points[is_inside])

        def drawdown(logs: LogParameters) -> Floats:
            values = np.full((len(setup.site.readings), len(points)), np.nan)
            values[:, is_inside] = at_points(logs)
            return values.reshape(len(self._tests), len(self._times), len(self._levels), *map(len, self._axes[::-1]))

        return model, drawdown

    def _grid(self) -> tuple[Floats, Floats]:
        """Square cells, over the wells and any lines near them. Round a lone well, over the cone of drawdown."""
        setup = self._sizing
        places = np.array([(well.x, well.y) for well in setup.study.survey.wells])
        reach = scales_of(setup.site, setup.medium, setup.given, 1.0).reach
        width = np.ptp(places, axis=0).max() or reach / 8
        corners = np.vstack([places, *(line.segments().reshape(-1, 2) for line in setup.medium.lines.values())])
        corners = corners[abs(corners - places.mean(axis=0)).max(axis=1) <= _NEAR_LINES * width]
        width = max(width, np.ptp(corners, axis=0).max())
        box = np.array([corners.min(axis=0) - _MARGIN * width, corners.max(axis=0) + _MARGIN * width])
        box = box if (sides := bounds(setup.study.domain)) is None else np.clip(box, *sides)
        spacing = np.ptp(box, axis=0).max() / _CELLS
        x, y = (low + spacing * (np.arange(max(2, round((high - low) / spacing))) + 0.5) for low, high in box.T)
        return x, y


def _directions(kriging: Kriging, comm: Communicator) -> Floats:
    """Rows whose outer products add up to the posterior's covariance: exactly, or else on average."""
    if (size := len(kriging.prior.drift)) <= _DRAWS:
        variances, directions = np.linalg.eigh(kriging.times(RowMatrix.shared(comm, np.eye(size))).whole())
        return comm.broadcast((directions * np.sqrt(variances.clip(0))).T)
    draws = (kriging.draw(np.random.default_rng(number)) for number in range(_DRAWS))
    return comm.broadcast(np.array([field + change.values for field, _, change in draws]) / np.sqrt(_DRAWS))
