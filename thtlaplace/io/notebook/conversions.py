"""Results as pandas and xarray objects. Every value is in SI."""

from typing import Any

from thtlaplace.errors import InputError, suggest
from thtlaplace.io.write.netcdf import as_dataset
from thtlaplace.io.write.result_tables import result_tables
from thtlaplace.study.study import unit_of
from thtlaplace.workflows.results import Diagnosis, Fit, Plan, Simulation, Tomogram


def to_pandas(result: Simulation, table: str) -> Any:
    import pandas

    files = {
        name.removesuffix(".csv"): pandas.DataFrame(columns).infer_objects()
        for name, columns in result_tables(result).items()
    }
    tables = {"readings" if name in ("fit", "drawdown") else name: frame for name, frame in files.items()}
    if isinstance(result, Fit | Diagnosis):
        parameters = (result if isinstance(result, Fit) else result.models[0]).parameters
        rows = {label: vars(each) | {"unit": unit_of(label, result.study)} for label, each in parameters.items()}
        tables["parameters"] = pandas.DataFrame.from_dict(rows, "index").rename_axis("parameter")
    if isinstance(result, Diagnosis):
        models = [(" + ".join(each.features), each.score, each.rmse, each.is_plausible) for each in result.models]
        tables["models"] = pandas.DataFrame(models, columns=["features", "score", "rmse_m", "plausible"])
    if table not in tables:
        raise InputError(f"table: this result has no '{table}'. {suggest(table, tables)}")
    return tables[table]


def to_xarray(result: Simulation) -> Any:
    if isinstance(result, Tomogram | Plan):
        return as_dataset(result).copy(deep=True)
    return to_pandas(result, "readings").rename_axis("reading").to_xarray().set_coords(["test", "well", "time_s"])
