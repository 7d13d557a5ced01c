"""The folder of results, which is never replaced silently nor left half written."""

from __future__ import annotations

import csv
import json
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from thtlaplace.arrays import Numbers
from thtlaplace.digest import digest
from thtlaplace.errors import InputError, OutputError
from thtlaplace.estimation.drawdown_maps import DrawdownMaps
from thtlaplace.io.read.text import read_text
from thtlaplace.io.write.geotiff import write_bands, write_geotiff
from thtlaplace.io.write.modflow.names import plain_names
from thtlaplace.io.write.netcdf import DRAWDOWN, FIELDS, write_drawdown, write_netcdf
from thtlaplace.io.write.posterior_file import POSTERIOR, write_posterior
from thtlaplace.io.write.result_tables import result_tables
from thtlaplace.io.write.study_files import BEST_STUDY, BEST_TABLES, study_tables, study_text
from thtlaplace.io.write.summary import summarize
from thtlaplace.io.write.vtu import write_vtu
from thtlaplace.parallel.collective import collective_call, require_same
from thtlaplace.parallel.communicator import Communicator
from thtlaplace.physics.catalogue import OF_LAYERS, PROPERTIES, in_files, name_of
from thtlaplace.study.wells import STEADY
from thtlaplace.version import RESULT_FORMAT
from thtlaplace.workflows.results import Diagnosis, Fit, Plan, Simulation, Tomogram, Validation

Writer = Callable[[Path], object]

SUMMARY, _CONTOURS = "summary.json", "drawdown.png"
_RASTERS = "{}.tif", "log_{}_std.tif"
_NAMED_BY_THE_STUDY = re.compile(rf"(\w+_({'|'.join(OF_LAYERS)})(_std)?|drawdown_[\w.+-]+)\.tif")
_FACIES_RASTER = "facies_{}_probability.tif"
RESULT_FILES = (
    *(SUMMARY, "report.html", "drawdown.csv", "fit.csv", "oscillations.csv", "design.csv"),
    *("flows.csv", "profiles.csv", DRAWDOWN, _CONTOURS),
    *("connections.csv", *map(_FACIES_RASTER.format, range(1, 5))),
    *(POSTERIOR, FIELDS, "fields.vtu", BEST_STUDY, *BEST_TABLES.values()),
    *(
        pattern.format(name)
        for name, kind in PROPERTIES.items()
        if kind.mappable and kind.dimensions
        for pattern in _RASTERS
    ),
)


def write_results(
    result: Simulation, folder: str | os.PathLike[str], *, overwrite: bool = False, comm: MPI.Intracomm | None = None
) -> None:
    """Write the files that the command of the same name as the result's workflow would write.

    Parameters
    ----------
    result : Simulation
        From any workflow but `sensitivity`.
    folder : str or Path
        It is made if need be.
    overwrite : bool
        Whether to replace results that the folder holds. They stay until the new ones are complete.
    comm : mpi4py communicator, optional
        The ranks that make this call, of which the first writes; the world by default.

    Returns
    -------
    None
        A folder that cannot take the files raises InputError.
    """
    with collective_call(comm) as ranks:
        if not isinstance(result, Simulation):
            raise InputError(f"result: a {type(result).__name__} has no files to write.")
        require_same(ranks, digest(result.drawdown), "results")
        check_folder(ranks, Path(folder), overwrite)
        store_results(ranks, result, Path(folder), fingerprint=None)


def store_results(comm: Communicator, result: Simulation, folder: Path, fingerprint: str | None) -> None:
    summary = summarize(result)
    writers: dict[str, Writer] = {name: partial(write_csv, table) for name, table in result_tables(result).items()}
    if isinstance(result, Diagnosis):
        tables = study_tables(result.best)
        writers |= {name: partial(write_csv, table) for name, table in tables.items()}
        text = study_text(
            result.best, tables, f"From thtlaplace diagnose, with every number in SI. {summary['verdict'][0]}"
        )
        writers[BEST_STUDY] = partial(Path.write_text, data=text, encoding="utf-8")
    if isinstance(result, Fit | Validation | Plan | Diagnosis):
        from thtlaplace.io.report.page import report_html  # Matplotlib is slow to load

        writers["report.html"] = partial(Path.write_text, data=report_html(result, summary, comm), encoding="utf-8")
    if isinstance(result, Fit):
        writers[POSTERIOR] = partial(write_posterior, result.posterior)
    if isinstance(result, Tomogram):
        writers |= {FIELDS: partial(write_netcdf, result), "fields.vtu": partial(write_vtu, result)}
        writers |= {name: partial(write_geotiff, result, *raster) for name, *raster in _rasters(result)}
    if result.drawdown_maps:
        writers |= _drawdown_writers(result, result.drawdown_maps)
    replace_results(comm, folder, writers, summary | {"inputs": fingerprint})


def _drawdown_writers(result: Simulation, maps: DrawdownMaps) -> dict[str, Writer]:
    from thtlaplace.io.report.figures.drawdown_plots import contour_figure  # Matplotlib is slow to load

    writers: dict[str, Writer] = {
        DRAWDOWN: partial(write_drawdown, result),
        _CONTOURS: lambda path: contour_figure(maps, result.study).savefig(path, dpi=110),
    }
    places = [each if isinstance(each, str) else f"z = {each:.6g} m" for each in maps.levels]
    for (i, test), (j, time) in product(enumerate(plain_names(maps.tests).values()), enumerate(maps.times.tolist())):
        stem = f"drawdown_{test}_{STEADY if time == np.inf else f'{time:.12g}s'}"
        for suffix, title, values in ("", "drawdown", maps.drawdown), ("_std", "deviation of the drawdown", maps.std):
            if values is not None:
                titles = [f"{title}, {place}" if place else title for place in places]
                writers[f"{stem}{suffix}.tif"] = partial(
                    write_bands, result, (maps.x, maps.y), values[i, j], titles, "m"
                )
    return writers


def _rasters(result: Tomogram) -> Iterator[tuple[Any, ...]]:
    """The name of each GeoTIFF file, with its grid, its values, its title and its unit."""
    for name, field in result.maps.items():
        if name_of(name) == "conductance":
            continue
        yield _RASTERS[0].format(in_files(name)), field, np.exp(field.log_value), name, PROPERTIES[name].unit
        yield _RASTERS[1].format(in_files(name)), field, field.log_std, f"deviation of ln {name}", ""
        if result.facies and name == next(iter(result.facies.values)):
            for place, layer in enumerate(result.facies.probability, start=1):
                yield _FACIES_RASTER.format(place), field, layer, f"probability of facies {place}", ""


def read_summary(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a folder's summary.json, and check its format number.

    Parameters
    ----------
    folder : str or Path
        A folder of results.

    Returns
    -------
    dict
        The summary, with every value in SI.
    """
    path = Path(folder) / SUMMARY
    try:
        summary = json.loads(read_text(path))
    except json.JSONDecodeError:
        summary = None
    if not isinstance(summary, dict) or type(summary.get("format")) is not int:
        raise InputError(f"{path}: is not a summary written by thtlaplace.")
    if summary["format"] > RESULT_FORMAT:
        raise InputError(f"{path}: has format {summary['format']}, newer than this version reads. Upgrade thtlaplace.")
    return summary


def check_folder(
    comm: Communicator, folder: Path, overwrite: bool, inputs: Sequence[Path] = (), also: Iterable[str] = ()
) -> None:
    """Refuse a folder that cannot take results, before any work is done for it."""
    with comm.failing_together():
        if not comm.is_root:
            return
        try:
            present = [name for name in (*RESULT_FILES, *also) if (folder / name).exists()]
            with tempfile.TemporaryFile(dir=next(path for path in (folder, *folder.parents) if path.exists())):
                pass
        except OSError as error:
            raise InputError(f"{folder}: cannot be written ({error.strerror}). Choose another folder.") from None
        for name in present:
            if any(path.samefile(folder / name) for path in inputs):
                raise InputError(f"{folder / name}: is an input, and results have that name. Choose another folder.")
        if present and not overwrite:
            raise InputError(f"{folder}: already holds {present[0]}. Choose another folder, or use --overwrite.")


def replace_results(comm: Communicator, folder: Path, writers: Mapping[str, Writer], summary: dict[str, Any]) -> None:
    """The summary lists the files and arrives last, so one that exists describes a whole result."""
    text = json.dumps(summary | {"files": list(writers)}, indent=2, allow_nan=False) + "\n"
    stale = [
        SUMMARY,
        *(name for name in _listed_files(folder) if name in RESULT_FILES or _NAMED_BY_THE_STUDY.fullmatch(name)),
    ]
    write_files(comm, folder, {**writers, SUMMARY: lambda path: path.write_text(text)}, stale)


def write_files(comm: Communicator, folder: Path, writers: Mapping[str, Writer], stale: Iterable[str] = ()) -> None:
    """Nothing that is there is touched until all the new files are complete."""
    with comm.failing_together(), explaining_failure(folder):
        if comm.is_root:
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as staging:
                for name, write in writers.items():
                    write(Path(staging) / name)
                    with (Path(staging) / name).open("rb") as file:
                        os.fsync(file.fileno())  # a full disk may show only now
                for name in stale:
                    (folder / name).unlink(missing_ok=True)
                for name in writers:
                    (Path(staging) / name).replace(folder / name)


def write_csv(columns: Mapping[str, Numbers], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*(map(_as_text, column.tolist()) for column in columns.values()), strict=True))


def _as_text(cell: object) -> object:
    """A spreadsheet would run a name that starts like a formula. Only a time can be infinite."""
    if cell == np.inf:
        return STEADY
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell


def _listed_files(folder: Path) -> list[str]:
    try:
        return list(read_summary(folder).get("files", ()))
    except InputError:
        return []


@contextmanager
def explaining_failure(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"{folder}: the results could not be written ({error.strerror or error}).") from None
