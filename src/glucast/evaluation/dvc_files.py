"""The figures that DVC shows and compares. They are summaries only, because these files go into Git."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from glucast.evaluation.alarms import MODEL
from glucast.evaluation.results import HEADLINE_HORIZONS_MIN, Results
from glucast.models.family import ENSEMBLE, PERSISTENCE
from glucast.workspace import Workspace
from glucast.workspace.storage import atomic_folder, write_json

# The columns of `dvc metrics show`, which has a row a file, and their decimals.
ROW = {
    **{f"ratio_{horizon}": 3 for horizon in HEADLINE_HORIZONS_MIN},
    "rmse_60": 1,
    "band_60": 2,
    "lows_caught": 2,
    "false_a_day": 2,
}


def write_dvc_files(workspace: Workspace, results: Results) -> None:
    figures = {str(model): _figures(rows) for model, rows in results.by_model.groupby("model", sort=False)}
    wanted = {f"rmse_{horizon}": 2 for horizon in HEADLINE_HORIZONS_MIN} | {"mae_30": 2}
    write_json(workspace.metrics, {model: rounded(each, wanted) for model, each in figures.items()})
    alarms = results.alarms
    lows = alarms[(alarms["event"] == "low") & (alarms["method"] == MODEL) & (alarms["part"] == "all")]
    chosen = lows[lows["budget_per_day"] == results.budget_per_day].iloc[0]
    figures[ENSEMBLE] |= {"lows_caught": chosen["caught"], "false_a_day": chosen["false_per_day"]}
    with atomic_folder(workspace.model_metrics) as folder:
        for model, each in figures.items():
            write_json(folder / f"{model}.json", rounded(each, ROW))
    with atomic_folder(workspace.plots) as folder:
        for name, table in _plots(results.by_model, lows).items():
            table.to_csv(folder / f"{name}.csv", index=False, float_format="%.2f")


def rounded(figures: Mapping[str, float], decimals: Mapping[str, int]) -> dict[str, float]:
    """Those that are named and known."""
    known = {name: figures[name] for name in decimals if np.isfinite(figures.get(name, np.nan))}
    return {name: round(float(value), decimals[name]) for name, value in known.items()}


def _figures(rows: pd.DataFrame) -> dict[str, float]:
    scores = rows.set_index("horizon_min").rename(columns={"inside_band": "band"})[["rmse", "mae", "ratio", "band"]]
    return {f"{name}_{horizon}": value for name, column in scores.items() for horizon, value in column.items()}


def _plots(by_model: pd.DataFrame, lows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    errors = by_model.pivot(index="horizon_min", columns="model", values="rmse")
    ensemble = by_model[by_model["model"] == ENSEMBLE]
    return {
        "error_by_horizon": errors[[PERSISTENCE, ENSEMBLE]].reset_index(),
        "error_by_model": by_model.loc[by_model["horizon_min"] == 60, ["model", "rmse"]],
        "band_and_grid": ensemble[["horizon_min", "clarke_a"]].assign(inside_band=100 * ensemble["inside_band"]),
        "low_alarms": lows[["false_per_day"]].assign(caught=100 * lows["caught"].fillna(0)),
    }
