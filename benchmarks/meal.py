"""The meal preview's backtest over a workspace's validated patients.

Run: python -m benchmarks.meal WORKSPACE [PATTERN]
"""

import argparse
import time
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd

from glucast.errors import Refusal
from glucast.evaluation.metrics import rmse
from glucast.meal.backtest import METHODS, backtest_rows, score
from glucast.meal.past_meals import NUTRIENTS, Meals, past_meals
from glucast.meal.preview import Plan, preview_meal
from glucast.vocabulary.units import LOW_MGDL
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log
from glucast.workspace.storage import subfolders

_SMALL_SNACK = Plan(glucose_mgdl=120, carbs_g=5)  # any plan without nutrients gives the same backtest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("pattern", nargs="?", default="*", help='of patients, such as "t1d-uom-*"')
    arguments = parser.parse_args()
    workspace = Workspace.find(arguments.workspace)
    backtests, seconds, refused = {}, [], []
    for name in subfolders(workspace.validated):
        if fnmatchcase(name, arguments.pattern):
            log, started = load_log(workspace.validated / name), time.process_time()
            try:
                rows = preview_meal(log, _SMALL_SNACK, workspace.settings.meal.min_meals).backtest
            except Refusal:
                refused.append(name)
                continue
            seconds.append(time.process_time() - started)
            backtests[name] = rows.assign(**_variants(past_meals(log)))
    if backtests:
        _print_tables(backtests)
        print(f"CPU time to fit, backtest and forecast: median {np.median(seconds):.2f} s, most {max(seconds):.2f} s.")
    print(f"Too few meals: {', '.join(refused) or 'no one'}.")


def _variants(meals: Meals) -> dict[str, pd.Series]:
    """What the inputs are worth: the same model with every nutrient, and with the starting glucose alone."""
    blind = replace(meals, plans=meals.plans.assign(carbs_g=0.0, bolus_u=0.0))
    return {"nutrients": backtest_rows(meals, NUTRIENTS)["preview"], "no_amounts": backtest_rows(blind)["preview"]}


def _print_tables(backtests: dict[str, pd.DataFrame]) -> None:
    rows = pd.concat(backtests, names=["patient"])
    each = rows.groupby(["horizon_min", "patient"]).apply(_figures)
    by_horizon = each.groupby("horizon_min").agg({name: "sum" if name == "meals" else "mean" for name in each})
    by_patient = rows.groupby("patient").apply(_figures)
    by_patient.loc["mean"] = by_patient.mean()
    for title, table in (("minutes", by_horizon), ("patient", by_patient)):
        print(f"| {title} | meals | preview | no change | average meal | inside the band | band width |")
        print("|---" * 7 + "|")
        for label, row in table.iterrows():
            errors = " | ".join(f"{row[f'rmse_{method}']:.1f}" for method in METHODS)
            print(f"| {label} | {row['meals']:.0f} | {errors} | {row['inside_band']:.0%} | {row['width']:.0f} |")
        print()
    mean, lows = by_patient.loc["mean"], rows[rows["actual"] < LOW_MGDL]
    print(f"RMSE with nutrients: {mean['nutrients']:.1f}. Without carbohydrate and bolus: {mean['no_amounts']:.1f}.")
    print(f"The band held {score(lows)['inside_band']:.0%} of the {len(lows)} low readings, among {len(rows)} in all.")


def _figures(rows: pd.DataFrame) -> pd.Series:
    variants = {name: rmse(rows["actual"].to_numpy(), rows[name].to_numpy()) for name in ("nutrients", "no_amounts")}
    return pd.Series(score(rows) | variants | {"width": (rows["upper"] - rows["lower"]).mean()})


if __name__ == "__main__":
    main()
