"""What a user drives and reads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thtlaplace.errors import InputError, suggest
from thtlaplace.laplace.signals import Impulse, Signal
from thtlaplace.parabolic.schedule import Drive, Schedule


@dataclass(frozen=True)
class Experiment:
    """Signals that are fed into some ports, and the ports that are read meanwhile.

    Parameters
    ----------
    sources : mapping of str to signal
        Steps, Impulse, Exponentials or Transform, by the port's name.
    receivers : sequence of str
        The ports that are read.
    times : s
        Each receiver is read at all of them.
    initial : Function or UFL expression
        The state at time zero, which is projected on the space. By default it is zero.
    """

    sources: Mapping[str, Signal]
    receivers: Sequence[str]
    times: ArrayLike
    initial: Any = None


def make_schedule(experiments: Sequence[Experiment], ports: list[str]) -> Schedule:
    """The ports of the initial states follow the named ones, in the order of the experiments."""

    def number(name: str) -> int:
        if name not in ports:
            raise InputError(f"'{name}' is not a port. {suggest(name, ports)}")
        return ports.index(name)

    receivers: list[int] = []
    times: list[float] = []
    drives, state_port = [], len(ports)
    for experiment in experiments:
        own_times = np.array(experiment.times, dtype=float, ndmin=1)
        if own_times.ndim != 1 or not (np.isfinite(own_times) & (own_times >= 0)).all():
            raise InputError("An experiment's times must be a flat list of numbers, zero or more.")
        if not all(isinstance(signal, Signal) for signal in experiment.sources.values()):
            raise InputError("Each source needs a signal, such as Steps() or Impulse().")
        first = len(times)
        for name in [experiment.receivers] if isinstance(experiment.receivers, str) else experiment.receivers:
            receivers += [number(name)] * len(own_times)
            times += own_times.tolist()
        rows = np.arange(first, len(times))
        drives += [Drive(number(name), signal, rows) for name, signal in experiment.sources.items()]
        if experiment.initial is not None:
            if not own_times.all():
                raise InputError("An experiment with an initial state is read at times above zero only.")
            drives.append(Drive(state_port, Impulse(), rows))
            state_port += 1
    if not times:
        raise InputError("There is nothing to read. An experiment needs a receiver and a time.")
    return Schedule(np.array(receivers), np.array(times), drives)
