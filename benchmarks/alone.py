"""Each patient alone in a workspace, with only some days of logs before their usual backtest.

python -m benchmarks.alone WORKSPACE [--days 3 14] [--tune]     # after `dvc repro validate` there

To choose a setting, pass `--earlier`: it scores the last fifth of what comes before the backtest.
"""

import argparse
import contextlib
import importlib
import io
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.measure import print_table
from glucast.cli.stage import STAGES
from glucast.evaluation.results import HEADLINE_HORIZONS_MIN
from glucast.running.local import LocalExecutor
from glucast.vocabulary.logs import minutes, timestamps
from glucast.vocabulary.timeline import split_origins
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log, save_log
from glucast.workspace.storage import subfolders


def alone(source: Workspace, arguments: argparse.Namespace, job: tuple[int, str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    days, patient = job
    log = load_log(source.validated / patient)
    times, end = minutes(log.glucose["time"]), np.inf
    start = split_origins(times).backtest_from
    if arguments.earlier:
        start, end = split_origins(times[times < start]).backtest_from, start
    log = replace(log.between(start - days * DAY_MIN, end), test_from=timestamps(np.array([start]))[0])
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.keep / f"{days}-{patient}" if arguments.keep else Path(temporary)
        (workspace := Workspace(folder)).validated.joinpath(patient).mkdir(parents=True, exist_ok=True)
        params = yaml.safe_load(source.params.read_text())
        params["compute"]["workers"] = 1
        params["tune"]["trials"] = params["tune"]["trials"] if arguments.tune else {}
        workspace.params.write_text(yaml.safe_dump(params))
        save_log(log, workspace.validated / patient)
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            for stage in ("features", "cohort", "tune", "train", "evaluate"):
                importlib.import_module(STAGES[stage]).run(workspace)
        scores, alarms = (
            pd.read_parquet(workspace.scores / patient / f"{n}.parquet") for n in ("scores", "alarm_scores")
        )
    budget = workspace.settings.alarms.false_per_day
    lows = alarms[(alarms["event"] == "low") & (alarms["method"] == "model") & (alarms["budget_per_day"] == budget)]
    return scores.assign(days=days), lows.assign(own_days=days, caught=lows["warning_min"].map(len))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("--days", type=int, nargs="+", default=[3, 14])
    parser.add_argument("--tune", action="store_true", help="run the searches too, which takes several times as long")
    parser.add_argument("--earlier", action="store_true")
    parser.add_argument("--keep", type=Path, help="a folder to leave the workspaces in")
    arguments = parser.parse_args()
    source = Workspace(arguments.workspace)
    jobs = [(days, patient) for days in arguments.days for patient in subfolders(source.validated)]
    with contextlib.closing(LocalExecutor(source.settings.compute.workers)) as executor:
        scores, lows = map(pd.concat, zip(*executor.map(partial(alone, source, arguments), jobs, "Alone"), strict=True))
    rows = []
    for (days, model), own in scores[scores["model"].isin(["base", "ensemble"])].groupby(["days", "model"]):
        means = own.groupby("horizon_min")[["rmse", "rmse_persistence", "inside_band"]].mean()
        ratios = (means["rmse"] / means["rmse_persistence"])[list(HEADLINE_HORIZONS_MIN)]
        sums = lows[lows["own_days"] == days].sum(numeric_only=True)
        alarms = [f"{sums['caught'] / sums['episodes']:.0%}", f"{sums['false_alarms'] / sums['days']:.2f}"]
        band = f"{means['inside_band'].min():.1%} to {means['inside_band'].max():.1%}"
        rows.append(
            [days, model, *(f"{each:.4f}" for each in ratios), band, *(alarms if model == "ensemble" else ["", ""])]
        )
    print_table(["days", "model", "30 min", "60 min", "120 min", "inside the band", "lows caught", "false a day"], rows)


if __name__ == "__main__":
    main()
