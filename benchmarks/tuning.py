"""Whether tuning earns its time, and how steady the trees are. Both are scored on the calibrate rows.

python -m benchmarks.tuning recover WORKSPACE     # after `dvc repro cohort` there: from poor defaults
python -m benchmarks.tuning steady WORKSPACE      # nine readings change in their last digit
"""

import argparse
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import yaml

from benchmarks.measure import print_table
from glucast.cohort.manifest import Manifest
from glucast.cohort.rows import calibration_rows, cohort_key, frozen_rows, weighted
from glucast.features.build import build_features
from glucast.features.table import stack
from glucast.models.family import Effort, find_family
from glucast.running.local import LocalExecutor
from glucast.tuning import stage
from glucast.tuning.best import load_tuned
from glucast.tuning.trial import Ground, run_in_full
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log

POOR = {
    "ridge": {"alpha": 3e6, "member_alpha": 1},
    "trees": {"leaves": 2, "learning_rate": 0.005, "input_share": 0.02},
    "conv": {"width": 8, "depth": 1, "dropout": 0.6, "noise": 3, "learning_rate": 0.0002},
}


def recover(source: Workspace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        workspace, params = Workspace(Path(folder)), yaml.safe_load(source.params.read_text())
        params["tune"]["defaults"], params["train"]["families"] = POOR, list(POOR)
        workspace.params.write_text(yaml.safe_dump(params))
        workspace.cohort.parent.mkdir()
        workspace.cohort.symlink_to(source.cohort)
        stage.run(workspace)
        kinds = {"poor defaults": POOR, "after one search": load_tuned(workspace.tuned), "glucast's defaults": {}}
        ground = Ground(workspace.root, cohort_key(workspace.cohort), 0, 0, workspace.settings.train.epochs, 0)
        tasks = [(family, each.get(family, {}), 7) for family in POOR for each in kinds.values()]  # a seed of its own
        with closing(LocalExecutor(workspace.settings.compute.workers)) as executor:
            errors = np.reshape(executor.map(partial(run_in_full, ground), tasks, "In full"), (len(POOR), -1))
    print_table(
        ["family", *kinds], ([family, *(f"{x:.4f}" for x in own)] for family, own in zip(POOR, errors, strict=True))
    )


def _trees(workspace: Workspace, nudge_mgdl: float) -> np.ndarray:
    tables = []
    for place, (patient, member) in enumerate(Manifest.load(workspace.cohort).members.items()):
        log = load_log(workspace.cohort / patient)
        mgdl = log.glucose["mgdl"] + nudge_mgdl * (place < 9) * (log.glucose.index == len(log.glucose) // 3)
        tables.append(frozen_rows(build_features(log.with_tables({"glucose": log.glucose.assign(mgdl=mgdl)})), member))
    family, rows = find_family("trees"), weighted([each.before(each.split.calibrate_from) for each in tables])
    model = family.fit(rows, family.defaults, Effort(workspace.settings.train.epochs, 0, watch=lambda *_: None))
    return model.forecast(stack([*map(calibration_rows, tables)])).changes


def steady(workspace: Workspace) -> None:
    with closing(LocalExecutor(workspace.settings.compute.workers)) as executor:
        moved = np.abs(np.subtract(*executor.map(partial(_trees, workspace), [0.0, 6e-6], "Trees")))
    print(f"The forecasts moved by {moved.mean():.4f} mg/dL on average, and by up to {moved.max():.2f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["recover", "steady"])
    parser.add_argument("workspace", type=Path)
    given = parser.parse_args()
    {"recover": recover, "steady": steady}[given.what](Workspace(given.workspace))


if __name__ == "__main__":
    main()
