"""The error for a patient whom the population models have never seen, with 0, 3 and 14 days of their own data.

python -m benchmarks.new_patient WORKSPACE [--folds 7] [--families ffnn ridge]     # after `dvc repro` there

Patients are left out in folds. Each one's backtest is cut into windows of two days, and for each window the log is made
to start that many days before it, both for the inputs and for the personal layer.
"""

import argparse
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import print_table
from benchmarks.ratios import HEADER, ratios
from glucast.cohort.rows import calibration_rows, member_rows, weighted
from glucast.features.build import build_features
from glucast.features.store import load_features
from glucast.models.family import Effort, find_family
from glucast.running.local import LocalExecutor
from glucast.training.calibration import fit_personal, fit_prior
from glucast.training.model import PatientModel
from glucast.training.population import Population
from glucast.vocabulary.logs import minutes
from glucast.vocabulary.timeline import worn_days
from glucast.vocabulary.units import DAY_MIN, Floats
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log
from glucast.workspace.storage import subfolders

OWN_DAYS = (0, 3, 14)
_WINDOW_MIN = 2 * DAY_MIN
Pair = tuple[Floats, Floats]  # actual and forecast changes


def train(workspace: Workspace, families: Sequence[str], members: Sequence[str]) -> PatientModel:
    tables = [next(member_rows(workspace, only=member)) for member in members]
    rows = weighted([table.before(table.split.calibrate_from) for table in tables])
    effort = Effort(workspace.settings.train.epochs, workspace.settings.seed)
    population = Population("", {f: find_family(f).fit(rows, find_family(f).defaults, effort) for f in families})
    panels = [population.consult(calibration_rows(table)) for table in tables]
    return PatientModel(fit_prior("", tuple(families), panels, workspace.settings.alarms.snooze_min), population)


def as_newcomer(workspace: Workspace, model: PatientModel, patient: str, own_days: int) -> Pair:
    log, table = load_log(workspace.validated / patient), load_features(workspace.features / patient)
    backtest, settings, said = table.since(table.split.backtest_from), workspace.settings, []
    windows = (backtest.origins - backtest.origins[0]) // _WINDOW_MIN
    for origins in np.split(backtest.origins, np.flatnonzero(np.diff(windows)) + 1):
        first, last = origins[0] - own_days * DAY_MIN, origins[-1]
        times = {name: minutes(each["time"]) for name, each in log.tables.items()}
        cut = {name: log.tables[name][(at >= first) & (at <= last)] for name, at in times.items()}
        rows, layer = build_features(log.with_tables(cut)), model.layer
        own = rows.before(origins[0])
        if worn_days(own.origins) >= settings.train.personal_min_days:
            layer = fit_personal(layer, model.population.consult(own), settings.alarms.snooze_min, is_member=False)
        said.append(layer.changes(model.population.consult(rows.since(origins[0]))))
    return backtest.changes, np.concatenate(said)


def run_fold(workspace: Workspace, families: Sequence[str], left_out: Sequence[str]) -> list[tuple[str, Pair]]:
    """With nobody left out, the same models' error for members."""
    members = [member for member in subfolders(workspace.cohort) if member not in left_out]
    model = train(workspace, families, members)
    if left_out:
        return [(f"new, {n} days", as_newcomer(workspace, model, patient, n)) for n in OWN_DAYS for patient in left_out]
    return [("a member of the cohort", as_member(workspace, model, patient)) for patient in members]


def as_member(workspace: Workspace, model: PatientModel, patient: str) -> Pair:
    table = load_features(workspace.features / patient)
    own = table.before(table.split.backtest_from).since(table.split.calibrate_from)
    layer = fit_personal(
        model.layer, model.population.consult(own), workspace.settings.alarms.snooze_min, is_member=True
    )
    backtest = table.since(table.split.backtest_from)
    return backtest.changes, layer.changes(model.population.consult(backtest))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("--folds", type=int, default=7)
    parser.add_argument("--families", nargs="+", default=["ffnn", "ridge"])
    arguments = parser.parse_args()
    workspace = Workspace(arguments.workspace)
    folds = [subfolders(workspace.cohort)[first :: arguments.folds] for first in range(arguments.folds)]
    with closing(LocalExecutor(0)) as executor:
        outcomes = executor.map(partial(run_fold, workspace, arguments.families), [*filter(None, folds), []], "Folds")
    pairs: dict[str, list[Pair]] = {}
    for name, pair in (each for outcome in outcomes for each in outcome):
        pairs.setdefault(name, []).append(pair)
    print_table(["patient", *HEADER], ([name, *(f"{x:.3f}" for x in ratios(each))] for name, each in pairs.items()))


if __name__ == "__main__":
    main()
