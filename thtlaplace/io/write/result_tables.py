"""The columns of the CSV files that a result has."""

from collections.abc import Sequence

import numpy as np

from thtlaplace.arrays import Numbers
from thtlaplace.study.readings import as_oscillations, sources_of
from thtlaplace.workflows.results import Diagnosis, Fit, Plan, Prediction, Simulation, Tomogram, Validation

Columns = dict[str, Numbers]


def result_tables(result: Simulation) -> dict[str, Columns]:
    readings, timed = result.readings, (result.readings.period == 0) & (result.readings.flow_scale == 0)
    compared = isinstance(result, Fit | Validation | Diagnosis)
    columns: Columns = {"test": readings.test, "well": readings.well, "time_s": readings.time}
    columns |= (
        {"observed_m": readings.drawdown, "simulated_m": result.drawdown}
        if compared
        else {"drawdown_m": result.drawdown}
    )
    if isinstance(result, Prediction):
        columns |= {"std_m": result.std, "low_m": result.low, "high_m": result.high, "noise_m": result.noise}
    if isinstance(result, Validation):
        columns |= {"std_m": result.std, "uniform_m": result.uniform_drawdown}
    tables = {
        "fit.csv" if compared else "drawdown.csv": {heading: column[timed] for heading, column in columns.items()}
    }
    if swings := result.oscillations:
        headings = {"test": "test", "well": "well", "period_s": "period", "amplitude_m": "amplitude", "lag_deg": "lag"}
        tables["oscillations.csv"] = columns_of(swings, headings)
        if compared:
            observed = {"observed_amplitude_m": "amplitude", "observed_lag_deg": "lag"}
            tables["oscillations.csv"] |= columns_of(as_oscillations(readings, readings.drawdown), observed)
    if (is_flow := readings.flow_scale > 0).any():
        tables["flows.csv"] = {"test": readings.test[is_flow], "source": sources_of(readings)[is_flow]} | {
            _of_flows(heading): column[is_flow] / (readings.flow_scale[is_flow] if heading.endswith("_m") else 1)
            for heading, column in list(columns.items())[2:]
        }
    if isinstance(result, Tomogram) and (profiles := result.profiles):
        keys_of_profiles = {"distance_m": "distance", "x_m": "x", "y_m": "y", "conductance": "value"}
        names = [np.full(len(each.x), label.partition(".")[0]) for label, each in profiles.items()]
        tables["profiles.csv"] = {"line": np.concatenate(names)} | {
            heading: np.concatenate([getattr(each, key) for each in profiles.values()])
            for heading, key in (keys_of_profiles | {"low": "low", "high": "high"}).items()
        }
    if isinstance(result, Plan):
        keys = "kind", "rank", "name", "chosen", "variance_left"
        tables["design.csv"] = columns_of(result.choices, dict(zip(keys, keys, strict=True)))
    if isinstance(result, Tomogram) and (facies := result.facies):
        first, second = np.triu_indices(len(facies.wells), 1)
        wells, joined = np.array(facies.wells), facies.connection[first, second].round(3)
        tables["connections.csv"] = {"well": wells[first], "other_well": wells[second], "probability": joined}
    return tables


def _of_flows(heading: str) -> str:
    return f"{heading.replace('drawdown', 'rate')}3_s" if heading.endswith("_m") else heading


def columns_of(rows: Sequence[object], headings: dict[str, str]) -> Columns:
    """A column for each heading, from the rows' attribute of the name that it gives."""
    return {heading: np.array([getattr(row, key) for row in rows], dtype=object) for heading, key in headings.items()}
