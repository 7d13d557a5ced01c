"""What every workflow does first: it joins its ranks, checks that they have the same study, and collects warnings."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from thtlaplace.aquifer.medium import sample, vertical_span
from thtlaplace.digest import digest
from thtlaplace.errors import InputError
from thtlaplace.log import collecting_warnings
from thtlaplace.parallel.collective import collective_call, require_same
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.study.domain import bounds
from thtlaplace.study.grids import BoxGrid, Map, Raster
from thtlaplace.study.study import Study

_PROBES = 256


@contextmanager
def workflow_call(
    mpi: MPI.Intracomm | None, study: Study, *other_inputs: Any
) -> Iterator[tuple[Communicator, list[str]]]:
    """Gives the ranks' communicator, and the list that receives the workflow's warnings."""
    with collective_call(mpi) as comm, collecting_warnings() as warnings:
        with comm.failing_together():
            if not isinstance(study, Study):
                raise InputError(
                    f"study: must be a Study, not a {type(study).__name__}. read_study(path) reads one from a file."
                )
        if comm.size > 1:
            require_same(comm, digest([study, *other_inputs], partial(_described, study)), "studies")
        yield comm, warnings


def _described(study: Study, part: Any) -> Any:
    """A Python function has nothing to compare but its values, so it is sampled at the wells and round them."""
    if not callable(part) or isinstance(part, Raster | Map | BoxGrid):
        return vars(part)
    span = vertical_span(study.aquifer, study.domain)
    wells = np.array([(well.x, well.y) for well in study.survey.wells])
    box = bounds(study.domain)
    if box is None:
        box = wells.mean(axis=0) + np.array([[-2], [2]]) * max(np.ptp(wells, axis=0).max(), 1.0)
    random, samples = np.random.default_rng(0), []
    for places in (wells, random.uniform(box[0], box[1], (_PROBES, 2))):
        points = np.column_stack([places, random.uniform(*span, len(places))]) if span else places
        with suppress(Exception), np.errstate(all="ignore"):  # it need not hold outside the aquifer
            samples.append(sample("", part, points))
    return samples
