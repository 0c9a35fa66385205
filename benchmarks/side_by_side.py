"""GluPredKit and glucast on the same patients and origins: error, CPU time and peak memory.

python -m benchmarks.side_by_side DATA                  run both, and keep the forecasts
python -m benchmarks.side_by_side --workspace DIR       a workspace's `ensemble` beside the peer's kept ridge
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks.contestants.data import clean_logs, peer_grid, truth
from benchmarks.measure import print_table
from glucast.errors import GlucastError
from glucast.vocabulary.units import HORIZONS_MIN
from glucast.workspace import Workspace
from glucast.workspace.log_store import save_log
from glucast.workspace.storage import remove

_HERE = Path(__file__).resolve().parent
_PEER, _OWN = "GluPredKit", "glucast"
_INSTALLS = (
    ("--no-deps", "glupredkit==1.0.32"),
    ("--no-warn-conflicts", "numpy<2", "pandas<3", "scikit-learn", "pyarrow<18", "dill", "click"),
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_KEYS = ["patient", "horizon_min", "origin"]
_SHOWN_MIN, _PER_PATIENT_MIN = (30, 60, 120), (30, 60)
_PHASES = ("features", "training", "forecasts")


@dataclass(frozen=True)
class Run:
    tool: str
    model: str
    patients: tuple[str, ...]
    horizons: tuple[int, ...] = HORIZONS_MIN  # glucast always learns all of them

    @property
    def name(self):
        return f"{self.tool}-{self.model}-{len(self.patients)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, nargs="?", help="a data set, such as the T1D-UOM folder")
    parser.add_argument("--workspace", type=Path, help="one that has run `dvc repro` on the same data set")
    parser.add_argument("--models", nargs="+", choices=("ridge", "trees", "lstm"), default=("ridge", "trees", "lstm"))
    parser.add_argument("--forest-patients", type=int, default=1, help="for the peer's forest, the shortest logs first")
    parser.add_argument("--keep", type=Path, default=_HERE.parent / ".glucast" / "side-by-side", help="for forecasts")
    parser.add_argument("--peer", type=Path, help="the peer's environment; by default one is made under --keep")
    arguments = parser.parse_args()
    if not arguments.data and not arguments.workspace:
        parser.error("give DATA, --workspace or both")
    keep = arguments.keep.resolve()
    if arguments.data:
        python = _peer_python((arguments.peer or keep / "environment").absolute())
        _race(arguments.data, keep / "run", python, arguments.models, arguments.forest_patients)
    if arguments.workspace:
        _compare_ensemble(Workspace.find(arguments.workspace), keep / "run")


def _peer_python(environment):
    python = environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    check = [python, "-c", "import glupredkit.models.ridge, pyarrow"]
    if not python.exists() or subprocess.run(check, capture_output=True).returncode:
        print(f"Installing {_PEER} in {environment}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        for packages in _INSTALLS:
            subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
    return python


def _race(data, folder, python, models, forest_patients):
    logs = clean_logs(data)
    remove(folder)
    for patient, log in logs.items():
        (store := folder / "logs" / patient).mkdir(parents=True)
        save_log(log, store)
        peer_grid(log).to_parquet(store / "grid.parquet")
    pd.concat(map(truth, logs.values())).to_parquet(folder / "truth.parquet", index=False)

    everyone = tuple(logs)
    few = tuple(sorted(logs, key=lambda patient: len(logs[patient].glucose))[:forest_patients])
    ridges = [Run(_PEER, "ridge", everyone), Run(_OWN, "ridge", everyone)]
    others = [Run(_OWN, model, everyone) for model in dict.fromkeys(models) if model != "ridge"]
    forests = [Run(_PEER, "random_forest", few, _PER_PATIENT_MIN), Run(_OWN, "trees", few)]
    forests = forests if "trees" in models and few else []
    for run in ridges:  # alone, because their speeds are the headline
        _start(run, folder, python)
    with ThreadPoolExecutor(2) as lanes:
        list(lanes.map(lambda run: _start(run, folder, python), dict.fromkeys(forests + others)))
    shutil.rmtree(folder / "logs")

    _print_runs(f"All {len(everyone)} patients", ridges + others, folder, _SHOWN_MIN)
    peer_s, own_s = (sum(_costs(run, folder)[phase] for phase in _PHASES) for run in ridges)
    print(f"\nFeatures, ridge and forecasts: glucast is {peer_s / own_s:.1f} times as fast.")
    if forests:
        pooled = [run for run in others if run.model == "trees" and run not in forests]
        _print_runs(f"Trees for {', '.join(few)}", forests + pooled, folder, _PER_PATIENT_MIN)
    if "lstm" in models:
        print(f"\n{_PEER}'s LSTM is left out: it needs TensorFlow, which this install lacks.")


def _start(run, folder, python):
    """A process of its own on one thread, so that its time and memory are its own."""
    print(f"Running {run.name}", file=sys.stderr)
    (own := folder / run.name).mkdir()
    paths = {"data": folder / "logs", "forecasts": own / "forecasts.parquet", "costs": own / "costs.json"}
    (own / "job.json").write_text(json.dumps(vars(run) | paths, default=str))
    program = [python, "-m", "contestants.peer"] if run.tool == _PEER else [sys.executable, "-m", "contestants.own"]
    search = os.pathsep.join([str(_HERE), *([str(_HERE.parent / "src")] if run.tool == _OWN else [])])
    subprocess.run([*program, "job.json"], cwd=own, env=os.environ | _ONE_THREAD | {"PYTHONPATH": search}, check=True)


def _costs(run, folder):
    return json.loads((folder / run.name / "costs.json").read_text())


def _errors(folder, forecasts, horizons):
    """RMSE by horizon and patient, on the origins that all answered, and their share of the backtest's."""
    wanted = pd.read_parquet(folder / "truth.parquet", filters=[("horizon_min", "in", horizons)])
    rows = wanted
    for name, table in forecasts.items():
        table = table.astype({"origin": wanted["origin"].dtype, "horizon_min": int})
        rows = rows.merge(table[[*_KEYS, "forecast"]].rename(columns={"forecast": name}), on=_KEYS, validate="1:1")
    if rows.empty:
        raise GlucastError("The forecasts share no origin: use the same data set for both.")
    squares = rows[["persistence", *forecasts]].sub(rows["actual"], axis=0) ** 2
    share = len(rows) / wanted["patient"].isin(rows["patient"]).sum()
    return squares.groupby([rows["horizon_min"], rows["patient"]]).mean() ** 0.5, share


def _print_runs(title, runs, folder, horizons):
    forecasts = {run.name: pd.read_parquet(folder / run.name / "forecasts.parquet") for run in runs}
    errors, share = _errors(folder, forecasts, horizons)
    mean = errors.groupby("horizon_min").mean()
    rows = []
    for run in runs:
        costs = _costs(run, folder)
        seconds = [*(costs[phase] for phase in _PHASES), sum(costs[phase] for phase in _PHASES)]
        scores = [f"{each[run.name]:.1f} ({each[run.name] / each['persistence']:.3f})" for _, each in mean.iterrows()]
        label = f"{run.tool} `{run.model}`"
        if run.patients != runs[0].patients:
            label += f", learnt from {len(run.patients)} patients"
        rows.append([label, *scores, *(f"{s:.2f}" for s in seconds), f"{costs['peak_mb']:.0f}"])
    print(f"\n{title}, on {share:.1%} of the backtest's origins. RMSE in mg/dL (share of persistence's).")
    spent = [f"{phase}, s" for phase in (*_PHASES, "total")]
    print_table(["model", *(f"{horizon} min" for horizon in horizons), *spent, "peak MB"], rows)


def _compare_ensemble(workspace, folder):
    if not (kept := list(folder.glob(f"{_PEER}-ridge-*/forecasts.parquet"))):
        raise GlucastError(f"{folder} holds no forecasts of {_PEER}: give DATA as well.")
    if not workspace.predictions.is_dir():
        raise GlucastError(f"{workspace.root} has no backtest: run `dvc repro` there.")
    peer = pd.read_parquet(kept[0])
    chosen = [("model", "==", "ensemble"), ("horizon_min", "in", _PER_PATIENT_MIN)]
    own = pd.read_parquet(workspace.predictions, columns=[*_KEYS, "forecast"], filters=chosen)
    errors, share = _errors(folder, {"peer": peer, "own": own}, _PER_PATIENT_MIN)
    errors["ratio"] = errors["own"] / errors["peer"]
    by_patient = errors.unstack("horizon_min").swaplevel(axis=1)
    formats = {"peer": ".1f", "own": ".1f", "ratio": ".3f"}
    rows = [
        [
            patient,
            *(format(each[horizon, name], form) for horizon in _PER_PATIENT_MIN for name, form in formats.items()),
        ]
        for patient, each in by_patient.iterrows()
    ]
    titles = (f"{_PEER} `ridge`", "`ensemble`", "ratio")
    print(f"\nRMSE in mg/dL, on {share:.1%} of the backtest's origins.")
    print_table(["patient", *(f"{title}, {each} min" for each in _PER_PATIENT_MIN for title in titles)], rows)
    worse = [f"{patient} at {horizon} min" for horizon, patient in errors.index[errors["ratio"] > 1]]
    print(f"\n`ensemble` is worse for: {', '.join(worse) or 'no one'}.")
    if absent := sorted(set(peer["patient"]) - set(by_patient.index)):
        print(f"Not in the workspace's backtest: {', '.join(absent)}.")


if __name__ == "__main__":
    try:
        main()
    except (GlucastError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
