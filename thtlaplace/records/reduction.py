"""From a logger's trace to drawdown: its faults left out, its background removed, and its static level found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from thtlaplace.arrays import Floats, Mask
from thtlaplace.errors import InputError
from thtlaplace.records.background import EFFICIENCY, FEWEST_READINGS, RECOVERY, TREND, Background, fit_background
from thtlaplace.records.faults import Faults, find_faults, step_between
from thtlaplace.records.jumps import LEAST_JUMP, natural_change
from thtlaplace.records.trace import STATIC_SPAN, Trace, odd_count, runs

_DAY = 86_400.0
_SHORTEST_REST = 1800.0  # seconds, for a background that nobody asked about to be worth a word
_LEAST_EFFECT, _LEAST_SHARE = 2e-3, 5e-3  # that matter: in metres, and of the largest drawdown
_UNSURE_SHARE = 0.02  # of the largest drawdown
_MOST_NAMED = 3


@dataclass(frozen=True)
class Request:
    static: float | None = None  # as a fall
    trend: bool = False
    efficiency: float | str | None = None  # or "estimate"
    finds_faults: bool = True

    @property
    def estimated(self) -> list[str]:
        return [TREND] * self.trend + [EFFICIENCY] * (self.efficiency == "estimate")


class Reduction:
    """`drawdown` has a value for each of the trace's rows, and `kept` marks those that are sound.

    The columns of `shared_errors` are the errors of the static level, the background and any steps, each for one
    standard deviation. `corrections` says in words what was done, and `warnings` what the user must know.
    """

    def __init__(self, trace: Trace, request: Request, rest_from: float, earlier: Background | None) -> None:
        """The aquifer is at rest from `rest_from`. If that is too short, the background of an `earlier` test serves."""
        self._trace, self._request, times = trace, request, trace.times
        self.corrections: list[str] = []
        self.warnings: list[str] = []
        none = np.zeros(len(times), dtype=bool)
        faults = find_faults(trace) if request.finds_faults else Faults(none, none)
        self.kept = ~none
        self.warnings += faults.doubts
        self._leave_out(faults.out_of_water, "the logger seems to be out of the water")
        self._leave_out(faults.disturbed, "the readings jump, as when a logger is moved")
        self._terms = {TREND: times} | ({} if trace.air is None else {EFFICIENCY: trace.air})
        self._terms |= {} if trace.recovery is None else {RECOVERY: trace.recovery}
        if trace.air is not None:
            needs_air = np.isnan(trace.fall) | (request.efficiency is not None)
            self._leave_out(np.isnan(trace.air) & needs_air, "the barometer has a gap")
        self._parts = np.searchsorted(faults.breaks, np.arange(len(times)), side="right")
        fall = trace.fall - (
            request.efficiency * self._terms[EFFICIENCY] if isinstance(request.efficiency, float) else 0
        )
        self.background = self._background(fall, rest_from, earlier)
        if background := self.background:
            fall = fall - sum(background.value(name) * self._terms[name] for name in request.estimated)
        self._errors: list[Floats] = []
        self._static_rows = self._choose_static_rows(fall)
        self.drawdown = self._without_steps(fall, faults)
        self.static_level = self._static_level(self.drawdown)  # as a fall
        self.static_time = None if request.static is not None else float(np.median(times[self._static_rows]))
        self.drawdown -= self.static_level
        self.raw = trace.logged - np.median((trace.logged - self.drawdown)[self._static_rows])
        self._account_for_background()
        self.shared_errors = np.column_stack(
            [np.empty((len(times), 0), np.float32), *(e.astype(np.float32) for e in self._errors)]
        )

    def _leave_out(self, rows: Mask, reason: str) -> None:
        times, moment = self._trace.times, self._trace.moment
        self.kept &= ~rows
        if spans := [(times[first], times[last]) for first, last in runs(rows) if times[last] > -STATIC_SPAN]:
            named = [
                f"at {moment(a)}" if a == b else f"from {moment(a)} to {moment(b)}" for a, b in spans[:_MOST_NAMED]
            ]
            more = f", and {len(spans) - _MOST_NAMED} more times" if len(spans) > _MOST_NAMED else ""
            self.warnings.append(f"{reason} {', '.join(named)}{more}. Those readings are left out.")

    def _background(self, fall: Floats, rest_from: float, earlier: Background | None) -> Background | None:
        times, request = self._trace.times, self._request
        rest = self.kept & ~np.isnan(fall + sum(self._terms.values())) & (times >= rest_from) & (times <= 0)
        terms = {
            n: v[rest] for n, v in self._terms.items() if n != EFFICIENCY or not isinstance(request.efficiency, float)
        }
        own = fit_background(fall[rest], terms, self._parts[rest], request.estimated + [RECOVERY] * request.trend)
        if earlier and request.estimated and (own is None or 4 * own.span < earlier.span):
            self.corrections.append("with the background from before an earlier test")
            return earlier
        if request.estimated and own is None:
            raise InputError(
                f"{' and '.join(request.estimated)} cannot be fitted to under {FEWEST_READINGS} readings at rest "
                "before the test. Export a longer record."
            )
        if own and not set(request.estimated) <= set(own.names):
            raise InputError(f"the air's pressure hardly varies before the test. Give {EFFICIENCY} as a number.")
        return own

    def _choose_static_rows(self, fall: Floats) -> Mask:
        """The last sound readings before the start; with a stated static level, the one nearest to the start."""
        times = self._trace.times
        if self._request.static is not None:
            return np.arange(len(fall)) == np.argmin(np.where(np.isnan(fall) | ~self.kept, np.inf, abs(times)))
        resting = self.kept & ~np.isnan(fall) & (times <= 0) & (times > -_DAY)
        if not resting.any():
            is_sound = self.kept & ~np.isnan(fall)
            first = (
                f"its first sound one is at {self._trace.moment(times[is_sound][0])}"
                if is_sound.any()
                else "none is a sound number"
            )
            raise InputError(
                f"has no reading just before the test: {first}. Check the start, give its static level, "
                'or set static = "estimate".'
            )
        last = np.flatnonzero(resting)[-1]
        resting &= (self._parts == self._parts[last]) & (times >= min(-STATIC_SPAN, times[last]))
        if self._trace.recovery is None:
            return resting
        return np.isin(np.arange(len(fall)), odd_count(np.flatnonzero(resting)))

    def _without_steps(self, fall: Floats, faults: Faults) -> Floats:
        breaks, out_of_water = faults.breaks, faults.out_of_water
        trace, sound, fall = self._trace, np.flatnonzero(self.kept & ~np.isnan(fall)), fall.copy()
        reference = np.argmax(self._static_rows)
        places, steps, variances = np.searchsorted(sound, [0, *breaks, len(fall)]), [], np.zeros(len(fall))
        for row, first, middle, end in zip(breaks, places, places[1:], places[2:], strict=False):
            if row <= reference or not first < middle < end:
                continue
            before, after = sound[first:middle], sound[middle:end]
            found, skipped = step_between(trace, fall, before, after), after[0] - before[-1] - 1
            natural = float(natural_change(trace.times[after[0]] - trace.times[before[-1]]))
            if row in faults.gaps and not (
                found and _shows_in_a_gap(*found, fall[after[0]] - fall[before[-1]], natural)
            ):
                continue
            was_out = out_of_water[before[-1] : after[0]].any()
            if found is None and (was_out or not (skipped or trace.is_pumped)):
                self._leave_out(
                    (np.arange(len(fall)) >= row) & self.kept, "there is no telling how deep the logger hung"
                )
                break
            if found and abs(found[0]) > max(3 * found[1], _LEAST_EFFECT):
                steps.append((trace.times[row], found[0], was_out or row in faults.gaps or not trace.is_pumped))
                fall[row:] -= found[0] * steps[-1][2]
                variances[row:] += found[1] ** 2 * steps[-1][2]
        for time, size, is_removed in steps[:_MOST_NAMED]:
            outcome = "It is removed." if is_removed else "It is kept, as the pump may have caused it. Check the rates."
            self.warnings.append(f"the drawdown has a step of {size:.3g} m at {trace.moment(time)}. {outcome}")
        if len(steps) > _MOST_NAMED:
            self.warnings.append(
                f"it has {len(steps) - _MOST_NAMED} more steps. If they are real, set find_faults = false."
            )
        self._errors += [np.sqrt(variances)] if variances.any() else []
        return fall

    def _static_level(self, fall: Floats) -> float:
        if self._request.static is not None:  # it is the level of the start, so the background counts from there
            self.corrections.append("from the stated static level")
            return self._request.static - float(np.nan_to_num(self._trace.fall - fall)[self._static_rows][0])
        resting = fall[self._static_rows]
        self.corrections.append(f"from the median of {len(resting)} reading{'s' * (len(resting) > 1)} before the start")
        if len(resting) > 2 and resting.std() > 0:  # a median varies a quarter more than a mean
            self._errors.append(np.full(len(fall), 1.25 * resting.std(ddof=1) / np.sqrt(len(resting))))
        return float(np.median(resting))

    def _account_for_background(self) -> None:
        background, estimated, during = self.background, self._request.estimated, self.kept & (self._trace.times > 0)
        if isinstance(self._request.efficiency, float):
            self.corrections.append(f"less a barometric efficiency of {self._request.efficiency:g}")
        if background is None or np.isnan(self.drawdown[during]).all():
            return
        changes = {n: np.nan_to_num(v - np.mean(v[self._static_rows])) for n, v in self._terms.items()}
        peak = np.nanmax(abs(self.drawdown[during]))
        if estimated:
            errors = np.column_stack([changes[name] for name in estimated]) @ background.root(estimated)
            self._errors += list(errors.T)
            self.corrections += [f"less {_described(background, name)}" for name in estimated]
            if (doubt := np.linalg.norm(errors[during], axis=1).max()) > max(_UNSURE_SHARE * peak, _LEAST_EFFECT):
                self.warnings.append(
                    f"the rest before it is too short to fix its background to better than {doubt:.2g} m."
                )
        if EFFICIENCY in estimated and not -0.1 < background.value(EFFICIENCY) < 1.1:
            self.warnings.append(
                f"{_described(background, EFFICIENCY)} is impossible. Check vented, and the barometer's unit."
            )
        if background.span >= _SHORTEST_REST and background.swing > max(_UNSURE_SHARE * peak / 2, _LEAST_EFFECT):
            self.warnings.append(
                f"the level swings by {background.swing:.2g} m RMS before it, as with a tide or another pump. "
                "That is not removed."
            )
            return
        left = [name for name in background.names if name not in (*estimated, RECOVERY)]  # the model has the recovery
        for name in left if background.span >= _SHORTEST_REST else ():
            effect = abs(background.value(name) * changes[name][during]).max()
            if background.is_significant(name) and effect > max(_LEAST_EFFECT, _LEAST_SHARE * peak):
                setting = f'{EFFICIENCY} = "estimate"' if name == EFFICIENCY else "trend = true"
                self.warnings.append(
                    f"the record before it shows {_described(background, name)}, which moves the drawdown by up to "
                    f"{effect:.2g} m. To remove it, set {setting}."
                )


def _shows_in_a_gap(step: float, std: float, change: float, natural: float) -> bool:
    """A curve that bridges a gap is itself in doubt, by a share of the water's own change."""
    return abs(step) > 4 * std + max(LEAST_JUMP + 0.15 * abs(change - step), natural)


def _described(background: Background, name: str) -> str:
    value, std = background.value(name), background.std(name)
    if name == EFFICIENCY:
        return f"a barometric efficiency of {value:.3g} ± {std:.1g}"
    return f"a {'falling' if value > 0 else 'rising'} trend of {abs(value) * _DAY:.3g} ± {std * _DAY:.1g} m a day"
