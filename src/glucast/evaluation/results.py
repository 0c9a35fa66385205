"""The summaries in results/scores, and the table that a run ends with."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from rich.table import Table

from glucast.errors import GlucastError
from glucast.evaluation.nights import Nights
from glucast.terminal.console import out, say
from glucast.vocabulary.units import MGDL_PER_MMOL, GlucoseUnit
from glucast.workspace.storage import atomic_file, read_json, write_json

FORMAT_VERSION = 2
HEADLINE_HORIZONS_MIN = (30, 60, 120)
_TABLES = ("by_patient", "by_model", "alarms")


@dataclass(frozen=True, eq=False)
class Results:
    by_patient: pd.DataFrame  # see evaluation.scores
    by_model: pd.DataFrame
    alarms: pd.DataFrame  # see evaluation.alarms
    simulated: bool  # whether any patient is
    budget_per_day: float  # of false alarms, as the user set it
    nights: Nights

    def save(self, folder: Path) -> None:
        for name in _TABLES:
            with atomic_file(folder / f"{name}.parquet") as path:
                getattr(self, name).to_parquet(path, index=False, compression="zstd")
        about = {"simulated": self.simulated, "budget_per_day": self.budget_per_day, "nights": vars(self.nights)}
        write_json(folder / "about.json", about, FORMAT_VERSION)

    @classmethod
    def load(cls, folder: Path) -> Results:
        if not (folder / "about.json").exists():
            raise GlucastError(f"There are no results in {folder} yet: run `dvc repro`.")
        about = read_json(folder / "about.json", FORMAT_VERSION)
        about["nights"] = Nights(**about.get("nights", {}))
        return cls(**about, **{name: pd.read_parquet(folder / f"{name}.parquet") for name in _TABLES})


def show_results(results: Results, unit: GlucoseUnit) -> None:
    patients = results.by_patient["patient"].nunique()
    who = f"{patients} {'SIMULATED ' if results.simulated else ''}patient{'s' if patients > 1 else ''}"
    say(f"\nBacktest on {who}: RMSE in {unit} (and as a share of persistence's)")
    table = Table("model", *(f"{h} min" for h in HEADLINE_HORIZONS_MIN), "gain at 60 min (95% CI)", box=None)
    for model, rows in results.by_model.groupby("model", sort=False):
        at = rows.set_index("horizon_min").reindex(HEADLINE_HORIZONS_MIN)
        errors = [f"{e:.1f}" if unit == "mg/dL" else f"{e / MGDL_PER_MMOL:.2f}" for e in at["rmse"]]
        gain, low, high = at.loc[60, ["gain", "gain_low", "gain_high"]]
        interval = f" ({low:.1%} to {high:.1%})" if pd.notna(low) and gain else ""
        cells = (f"{error} ({ratio:.3f})" for error, ratio in zip(errors, at["ratio"], strict=True))
        table.add_row(str(model), *cells, f"{gain:.1%}{interval}")
    out.print(table)
    budget = results.budget_per_day
    low = results.alarms.set_index(["event", "method", "budget_per_day", "part"]).to_dict("index")
    lows = low["low", "model", budget, "all"]
    if lows["episodes"]:
        caught = f"{lows['caught']:.0%} of {lows['episodes']} lows"
        say(f"Low alarms caught {caught}, with {lows['false_per_day']:.2f} false alarms a day.")
    if results.simulated:
        say("These patients are simulated, so the figures say nothing about people.")
        say("Next: `glucast add PATH` with your own export or data set, then `dvc repro`.")
    else:
        say("Next: `glucast report` shows the details, and `glucast nightly` puts the models to use.")
