import subprocess
import sys

import optuna
import pandas as pd
import pytest

from glucast.cohort.rows import cohort_key
from glucast.errors import GlucastError
from glucast.tuning import stage
from glucast.tuning.best import load_tuned
from glucast.tuning.trial import Ground, Task, run_trial
from tests.support import copy_workspace, run_stages, set_params

KILLED_IN_THE_FOURTH_TRIAL = """
import os, signal
from glucast.tuning import stage
from glucast.workspace import Workspace

trial = stage.run_trial
stage.run_trial = lambda ground, task: os.kill(os.getpid(), signal.SIGKILL) if task.number == 3 else trial(ground, task)
stage.run(Workspace.find())
"""


def to_tune(trained, folder, trials):
    workspace = copy_workspace(trained, folder)
    set_params(workspace.params, {"seed": 1, "tune.trials": trials})
    return workspace


def test_the_best_trial_gives_the_settings(trained, tmp_path):
    workspace = to_tune(trained, tmp_path / "workspace", {"ridge": 5, "lstm": 0})
    run_stages(workspace, "tune")
    trials = pd.read_csv(workspace.tuning / "trials.csv")
    assert list(trials["family"]) == ["ridge"] * 5
    assert trials["settings"].nunique() == 5
    best = trials.loc[trials["relative_error"].idxmin()]
    assert best["best"]
    assert best["relative_error"] < 1
    assert best["settings"].startswith(f"alpha {load_tuned(workspace.tuned)['ridge']['alpha']:.3g},")


def test_a_killed_search_resumes_and_ends_as_an_unbroken_one(trained, tmp_path, monkeypatch):
    unbroken, killed = (to_tune(trained, tmp_path / name, {"ridge": 6}) for name in ("unbroken", "killed"))
    run_stages(unbroken, "tune")
    assert subprocess.run([sys.executable, "-c", KILLED_IN_THE_FOURTH_TRIAL], cwd=killed.root).returncode == -9
    numbers = []
    monkeypatch.setattr(stage, "run_trial", lambda ground, task: numbers.append(task.number) or run_trial(ground, task))
    run_stages(killed, "tune")
    assert numbers == [3, 4, 5]
    assert (killed.tuning / "trials.csv").read_text() == (unbroken.tuning / "trials.csv").read_text()


@pytest.mark.parametrize("family", ["trees", "ffnn", "lstm"])
def test_a_trial_that_trails_the_earlier_ones_is_pruned(trained, family):
    unbeatable = optuna.trial.create_trial(value=0.1, intermediate_values=dict.fromkeys(range(7), 0.1))
    ground = Ground(trained.root, cohort_key(trained.cohort), rows=400, epochs=4, seed=0)
    trial = run_trial(ground, Task(family, 2, [unbeatable] * 2))
    assert trial.state == optuna.trial.TrialState.PRUNED
    assert max(trial.intermediate_values) == 1


def test_a_mistyped_family_is_named(trained, tmp_path):
    with pytest.raises(GlucastError, match=r"`tune\.trials`.*'rigde'"):
        run_stages(to_tune(trained, tmp_path / "workspace", {"rigde": 1}), "tune")
