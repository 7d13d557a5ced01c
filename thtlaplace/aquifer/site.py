"""A survey in the numerics' terms: numbered wells, and a schedule of drives and readings."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from thtlaplace.aquifer.dewatering import corrected_programme
from thtlaplace.aquifer.wells.signals import signals, steady_oscillation
from thtlaplace.arrays import Floats, Mask, numbered
from thtlaplace.laplace.signals import Periodic, Steady, Steps
from thtlaplace.parabolic.schedule import Drive, Hold, Samples, Schedule
from thtlaplace.study.baseline.levelling import Levelling
from thtlaplace.study.programmes import held_wells, programmes
from thtlaplace.study.readings import in_time, series, sources_of
from thtlaplace.study.survey import Survey

NO_WELL = -1  # the receiver of a stream's flow
_ROUND_OFF = 1e-12  # seconds; an earlier time is zero, and would only spoil the solver's accuracy for the others


class Site:
    """Holds the wells that pump or are read, and any other that affects the flow by storing or carrying water.

    `span` is the base and the top of a 3D aquifer, and `stack` has the names of any stacked ones. An estimator
    gives the site a `levelling`, and its models then move each series of unknown static level onto its readings.
    """

    def __init__(
        self,
        survey: Survey,
        span: tuple[float, float] | None,
        stack: Sequence[str] = (),
        saturated_thickness: float | None = None,
    ) -> None:
        self.readings = readings = survey.readings
        self.span, tests = span, set(numbered(readings.test)[0].tolist())
        acting = {key: rows for key, rows in programmes(survey.pumping).items() if key[0] in tests}
        self.programmes = {key: corrected_programme(rows, saturated_thickness) for key, rows in acting.items()}
        self.earlier = [(test, each) for test, felt in survey.earlier.items() if test in tests for each in felt]
        self.levelling: Levelling | None = None
        self.initial = {test: function for test, function in survey.initial.items() if test in tests}
        read, by_well = numbered(sources_of(readings) if readings.flow_scale.any() else readings.well)
        self.held = held_wells(survey.pumping) & self.programmes.keys()
        used = {well for _, well in self.programmes} | {each.well for _, each in self.earlier} | set(read.tolist())
        self.wells = [
            well
            for well in survey.wells
            if well.name in used or well.casing_radius or (well.radius and (span or (stack and well.layers[1:])))
        ]
        self.is_stacked = bool(stack)
        # The numbers of those that each well is open to.
        self.aquifers = [sorted(map(stack.index, well.layers if stack else ())) or [0] for well in self.wells]
        self.numbers = {well.name: i for i, well in enumerate(self.wells)}
        self.positions: Floats = np.array([(well.x, well.y) for well in self.wells])
        self.radii: Floats = np.array([well.radius or 0.0 for well in self.wells])
        self.casings: Floats = np.pi * np.array([well.casing_radius or 0.0 for well in self.wells]) ** 2
        base, top = span or (0.0, 0.0)
        ends = [(base, top) if not span or w.z_top is None else (w.z_bottom, w.z_top) for w in self.wells]
        self.screens: Floats = np.array(
            ends, dtype=float
        )  # the bottom of each well's lowest, and the top of its highest
        receivers = np.array([self.numbers.get(name, NO_WELL) for name in read.tolist()])[by_well]
        for row in np.flatnonzero(readings.flow_scale):  # a stream may have the name of a well
            receivers[row] = receivers[row] if (readings.test[row], read[by_well[row]]) in self.held else NO_WELL
        samples = Samples(readings.sample_times, readings.sample_shares) if readings.sample_shares.size else None
        self.is_steady: Mask = readings.time == np.inf
        times = np.where((abs(readings.time) < _ROUND_OFF) | self.is_steady, 0.0, readings.time)
        self.schedule = Schedule(receivers, times, self._drives(), samples, self._holds(), self._zeroed_at(survey))
        self.sources = sorted({drive.port for drive in self.schedule.drives})
        self._held_wells = {self.numbers[well] for _, well in self.held}
        self.read_while_pumping = sorted(
            {d.port for d in self.schedule.drives if d.port in receivers[d.readings] and _runs_on(d)} | self._held_wells
        )

    @property
    def extent(self) -> float:
        """The longer side of the box round the wells; for a lone borehole, some hundred radii or its depth."""
        width = float(np.ptp(self.positions, axis=0).max())
        return max(width, 100 * self.radii.max(), 0.0 if width else float(np.ptp(self.screens)) or 1.0)

    @property
    def box(self) -> Floats:
        """[[west, south], [east, north]] of the wells."""
        return np.array([self.positions.min(axis=0), self.positions.max(axis=0)])

    @property
    def middles(self) -> Floats:
        """Of the screens: x, y, and in a 3D aquifer z."""
        return np.column_stack([self.positions, self.screens.mean(axis=1)]) if self.span else self.positions

    @cached_property
    def periods(self) -> list[float]:
        return sorted(
            {row.period for rows in self.programmes.values() if rows.amplitudes.any() for row in rows if row.period}
        )

    @cached_property
    def wellbores(self) -> list[int]:
        """The wells whose water level is an unknown of its own: those with a casing or a screen, or that are held.

        In a stack so are those in several aquifers, and those that are read while they pump.
        """
        stacked = [well for well, own in enumerate(self.aquifers) if own[1:] or well in self.read_while_pumping]
        found = np.flatnonzero((self.casings > 0) | (self.screens[:, 1] > self.screens[:, 0])).tolist()
        return sorted({*found, *self._held_wells, *stacked * self.is_stacked})

    def intervals(self, *wells: int) -> Floats:
        """(screens, bottom and top): each screen of these wells."""
        found = [
            self.wells[w].screens if self.span and self.wells[w].blanks else self.screens[[w], ::-1] for w in wells
        ]
        return np.vstack([np.empty((0, 2)), *found])[:, ::-1]

    @cached_property
    def longest_lags(self) -> Floats:
        """(sources, receivers): the longest that a signal has had to travel, by some reading."""
        longest, schedule = np.zeros((len(self.wells), len(self.wells) + 1)), self.schedule
        for drive in schedule.drives:
            signal, times = drive.signal, schedule.times[drive.readings] + drive.lead
            lags = np.inf if isinstance(signal, Periodic) else times - signal.onsets[np.argmax(signal.heights != 0)]
            np.maximum.at(longest[drive.port], schedule.receivers[drive.readings], lags)
        return longest[:, :NO_WELL]

    def distances(self, well: int, vertical_ratio: float = 1.0) -> Floats:
        """From a screen to the middle of every other, with depth stretched to isotropy; to itself, its radius."""
        own = self.intervals(well)
        gaps = np.min(abs(self.screens.mean(axis=1)[:, None] - own.mean(axis=1)) - np.ptp(own, axis=1) / 2, axis=1)
        level = np.linalg.norm(self.positions - self.positions[well], axis=1)
        return np.maximum(np.hypot(level, gaps.clip(0) / np.sqrt(vertical_ratio)), self.radii[well])

    def left_by_earlier_tests(self, transmissivity: float, storativity: float) -> Floats:
        """Theis's drawdown at the moment that each reading counts from. It only scales Jacob's correction."""
        left, schedule = np.zeros(len(self.readings)), self.schedule
        for drive in (each for each in schedule.drives if each.lead and isinstance(each.signal, Steps)):
            assert schedule.zeroed_at is not None
            places = np.array([schedule.receivers[drive.readings], schedule.zeroed_at[drive.readings]])
            (wells, times), rows = np.unique(places, axis=1, return_inverse=True)
            squares = np.maximum(self.distances(drive.port)[wells.astype(int), None] ** 2, 1e-6)
            lags = np.maximum(times[:, None] + drive.lead - drive.signal.onsets, _ROUND_OFF)
            responses = special.exp1(squares * storativity / (4 * transmissivity * lags))
            left[drive.readings] += (responses @ drive.signal.heights)[rows.ravel()] / (4 * np.pi * transmissivity)
        return left

    def as_read(self, drawdown: Floats) -> Floats:
        return self.levelling.levelled(drawdown) if self.levelling else drawdown

    def _zeroed_at(self, survey: Survey) -> Floats:
        times = np.zeros(len(self.readings))
        for test, well, rows in series(self.readings) if self.earlier else ():
            times[rows] = static.time if (static := survey.statics.get((test, well))) else 0.0
        times[self.readings.flow_scale > 0] = -np.inf  # a flow counts from none
        return times

    def _holds(self) -> list[Hold]:
        """One for all the tests that hold the same wells."""
        tests: dict[tuple[int, ...], list[str]] = {}
        for test in sorted({test for test, _ in self.held}):
            tests.setdefault(tuple(sorted(self.numbers[w] for own, w in self.held if own == test)), []).append(test)
        return [Hold(np.array(wells), np.flatnonzero(np.isin(self.readings.test, own))) for wells, own in tests.items()]

    def _drives(self) -> list[Drive]:
        drives, readings = [], self.readings
        for (test, name), rows in self.programmes.items():
            well, in_test = self.numbers[name], readings.test == test
            for held in (other for own, other in self.held if own == test):  # its level is known, and is no reading
                in_test &= readings.well != held
            if rows[0].is_held and not in_test.any():
                drives.append(Drive(well, Steps(0.0, 0.0), np.flatnonzero(in_test)))
            if (steady := np.flatnonzero(in_test & self.is_steady)).size:
                drives.append(Drive(well, Steady(rows[-1].strength), steady))
                in_test &= ~self.is_steady
            for period in np.unique(readings.period[in_test]).tolist():
                felt = np.flatnonzero(in_test & (readings.period == period))
                acting = [steady_oscillation(rows, period)] if period else signals(rows, self.wells[well])
                drives += [Drive(well, signal, felt) for signal in acting if signal]
        for test, each in self.earlier:
            well, felt = self.numbers[each.well], np.flatnonzero((readings.test == test) & in_time(readings))
            drives += [Drive(well, signal, felt, each.lead) for signal in signals(each.rows, self.wells[well])]
        return drives


def _runs_on(drive: Drive) -> bool:
    """Whether its pump may be on during the test that feels it."""
    return drive.lead < drive.signal.onsets[-1] or not drive.lead
