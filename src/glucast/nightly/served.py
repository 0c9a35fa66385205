"""results/served: how the models that served really did, as DVC metrics and plots.

No stage makes these figures, so they have a dvc.yaml of their own, which also serves a workspace that is not upgraded.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from glucast.evaluation.dvc_files import ROW, rounded
from glucast.evaluation.results import HEADLINE_HORIZONS_MIN
from glucast.release.nights import Brief
from glucast.vocabulary.units import HORIZONS_MIN
from glucast.workspace import Workspace
from glucast.workspace.storage import atomic_file, write_json

_METRICS = "# Each night writes this folder.\nmetrics: [metrics.json]\n"
_PLOTS = """plots:
  - Served forecasts by horizon:
      x: horizon_min
      y: {by_horizon.csv: [served, persistence]}
      x_label: Minutes ahead
      y_label: RMSE on the readings since the night before (mg/dL)
  - Served forecasts by night:
      x: night
      y: {by_night.csv: [ratio_60, inside_band_60]}
      x_label: Night
      y_label: At 60 minutes, error over persistence's and share inside the band
"""
_SHOWN = (
    "patients",
    *(f"ratio_{each}" for each in HEADLINE_HORIZONS_MIN),
    "rmse_60",
    "persistence_60",
    "inside_band_60",
)
_ALARMS = ("lows", "lows_caught", "false_per_day")


def write_served(workspace: Workspace, nights: Sequence[Brief]) -> None:
    """The last of `nights` is tonight."""
    tonight = nights[-1].served
    row = {"band_60": tonight.get("inside_band_60", np.nan), "false_a_day": tonight.get("false_per_day", np.nan)}
    row["lows_caught"] = tonight.get("lows_caught", 0) / (tonight.get("lows") or np.nan)
    write_json(workspace.served / "metrics.json", rounded(tonight | row, ROW))
    by_horizon = [
        (each, tonight[f"rmse_{each}"], tonight[f"persistence_{each}"])
        for each in HORIZONS_MIN
        if f"rmse_{each}" in tonight
    ]
    by_night = pd.DataFrame(
        [{"night": each.number, **each.served} for each in nights if "ratio_60" in each.served],
        columns=["night", *_SHOWN, *_ALARMS],
    )
    texts = {
        "by_horizon.csv": pd.DataFrame(by_horizon, columns=["horizon_min", "served", "persistence"]).to_csv(
            index=False
        ),
        "by_night.csv": by_night.to_csv(index=False),
        "dvc.yaml": _METRICS + _PLOTS * bool(by_horizon and len(by_night)),  # DVC cannot plot a table without rows
    }
    for name, text in texts.items():
        with atomic_file(workspace.served / name) as path:
            path.write_text(text, encoding="utf-8")
