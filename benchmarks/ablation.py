"""What each part is worth: how much the error grows without it.

python -m benchmarks.ablation WORKSPACE     # after `dvc repro` there

Inputs and training choices are judged by retraining the feed-forward network on the fit rows and scoring it on the
calibrate rows. The last steps use those rows themselves, so they can only be measured on the backtest.
"""

import argparse
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import print_table
from benchmarks.ratios import HEADER, ratios
from glucast.cohort.rows import TrainingRows, calibration_rows, member_rows, training_rows
from glucast.features.store import load_features
from glucast.features.table import FeatureTable
from glucast.models import ffnn
from glucast.models.family import BASELINES, Effort
from glucast.models.network import NetworkSettings
from glucast.running.local import LocalExecutor
from glucast.training.layer import Layer
from glucast.training.population import FINAL, HELD_OUT, PRIOR, load_population
from glucast.vocabulary.units import Floats
from glucast.workspace import Workspace
from glucast.workspace.storage import subfolders


@dataclass(frozen=True)
class Variant:
    hidden: tuple[str, ...] = ()  # inputs whose names start so
    anonymous: bool = False
    unweighted: bool = False
    noise: float = NetworkSettings.noise
    seed: int = 0

    def shown(self, rows: FeatureTable) -> FeatureTable:
        inputs = np.where([name.startswith(self.hidden) for name in rows.names], np.float32("nan"), rows.inputs)
        return replace(rows, inputs=inputs, patient_code=rows.patient_code * (not self.anonymous))


WITHOUT = {
    "boluses and meals": Variant(("bolus_", "carbs_", "nutrient_", "usual_bolus", "usual_carbs")),
    "time of day and the usual day": Variant(("clock_", "usual_", "night_")),
    "the readings' spacing, which tells scans apart": Variant(("reading_",)),
    "turning points and the shape of the trace": Variant(("shape_",)),
    "basal insulin": Variant(("basal_",)),
    "steps, heart rate and sleep": Variant(("activity_", "sleep_")),
    "noise on slow inputs in training": Variant(noise=0),
    "the patient's identity": Variant(anonymous=True),
    "more weight on recent days and short logs": Variant(unweighted=True),
    "nothing, with another seed": Variant(seed=1),
}


def on_calibration(workspace: Workspace, variant: Variant) -> Floats:
    rows = training_rows(workspace, hold_out=True)
    rows = TrainingRows(variant.shown(rows.table), np.ones_like(rows.weights) if variant.unweighted else rows.weights)
    settings = NetworkSettings(noise=variant.noise)
    model = ffnn.fit(rows, settings, Effort(workspace.settings.train.epochs, variant.seed))
    later = (variant.shown(calibration_rows(member)) for member in member_rows(workspace))
    return ratios([(each.changes, model.forecast(each).changes) for each in later])


def on_backtest(workspace: Workspace, patient: str) -> dict[str, tuple[Floats, Floats]]:
    table = load_features(workspace.features / patient)
    rows, layer = table.since(table.split.backtest_from), Layer.load(workspace.patients / patient)
    populations = (load_population(workspace.population / role) for role in (FINAL, HELD_OUT))
    final, held_out = (each.blind_to(layer.acquaintance.folds).consult(rows) for each in populations)
    said = {
        "": layer.changes(final),
        "the personal layer": Layer.load(workspace.population / PRIOR).changes(final),
        "retraining on the calibrate rows": layer.changes(held_out),
    }
    for place, family in enumerate(layer.families):
        others = layer.blend * (np.arange(len(layer.families)) != place)
        others *= layer.blend.sum(axis=1, keepdims=True) / others.sum(axis=1, keepdims=True)
        said |= (
            {f"`{family}` in the blend": replace(layer, blend=others).changes(final)} if family not in BASELINES else {}
        )
    return {name: (rows.changes, changes) for name, changes in said.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("workspace", type=Path)
    workspace = Workspace(parser.parse_args().workspace)
    with closing(LocalExecutor(0)) as executor:
        whole, *parts = executor.map(partial(on_calibration, workspace), [Variant(), *WITHOUT.values()], "Variants")
        patients = executor.map(partial(on_backtest, workspace), subfolders(workspace.patients), "Backtests")
    backtest = {name: ratios([each[name] for each in patients]) for name in patients[0]}
    growth = [(name, "calibrate", part / whole) for name, part in zip(WITHOUT, parts, strict=True)]
    growth += [(name, "backtest", part / backtest[""]) for name, part in backtest.items() if name]
    print_table(["without", "rows", *HEADER], ([*row, *(f"{x - 1:+.1%}" for x in by)] for *row, by in growth))


if __name__ == "__main__":
    main()
