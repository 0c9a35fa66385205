import subprocess
import sys

import optuna
import pandas as pd
import pytest

from glucast.cohort.rows import cohort_key
from glucast.errors import GlucastError
from glucast.tuning import stage
from glucast.tuning.best import load_tuned
from glucast.tuning.rounds import is_clear_win
from glucast.tuning.space import defaults_of, space_of
from glucast.tuning.trial import Ground, Task, run_trial
from glucast.workspace.settings import TuneSettings
from tests.support import copy_workspace, run_stages, set_params

KILLED_IN_THE_FOURTH_TRIAL = """
import os, signal
from glucast.tuning import stage
from glucast.workspace import Workspace

trial = stage.run_trial
stage.run_trial = lambda ground, task: os.kill(os.getpid(), signal.SIGKILL) if task.number == 3 else trial(ground, task)
stage.run(Workspace.find())
"""
POOR = {"ridge": {"alpha": 1e9, "member_alpha": 1e9}}


def to_tune(trained, folder, trials, **others):
    workspace = copy_workspace(trained, folder)
    set_params(workspace.params, {"seed": 1, "tune.trials": trials} | {f"tune.{k}": v for k, v in others.items()})
    return workspace


def tried(workspace):
    run_stages(workspace, "tune")
    return pd.read_csv(workspace.tuning / "trials.csv")


def test_poor_defaults_are_replaced_by_a_trial_that_also_wins_in_full(trained, tmp_path):
    workspace = to_tune(trained, tmp_path / "workspace", {"ridge": 5, "lstm": 0}, defaults=POOR)
    trials = tried(workspace)
    assert list(trials["family"]) == ["ridge"] * 5
    assert trials["settings"].nunique() == 5
    best = trials.loc[trials["relative_error"].idxmin()]
    assert best["best"]
    assert best["error_in_full"] < 0.8 < 0.95 < trials["error_in_full"][0]
    assert best["settings"].startswith(f"alpha {load_tuned(workspace.tuned)['ridge']['alpha']:.3g},")


def test_a_trial_that_loses_in_full_replaces_nothing(trained, tmp_path, monkeypatch):
    workspace = to_tune(trained, tmp_path / "workspace", {"ridge": 3}, defaults=POOR)
    monkeypatch.setattr(stage, "run_in_full", lambda ground, task: 0.7 if task[1] == POOR["ridge"] else 0.71)
    assert list(tried(workspace)["best"]) == [True, False, False]
    assert load_tuned(workspace.tuned) == POOR


def test_the_best_short_trial_gives_way_to_a_finalist_that_does_better_in_full(trained, tmp_path, monkeypatch):
    def errors():
        yield from (0.9, 0.8, 0.7, 0.75)  # the incumbent, then the finalists by their short trials
        yield from (0.9, 0.7)

    workspace, in_full = to_tune(trained, tmp_path / "workspace", {"ridge": 5}, defaults=POOR), errors()
    monkeypatch.setattr(stage, "run_in_full", lambda ground, task: next(in_full))
    assert list(tried(workspace).sort_values("relative_error")["best"]) == [False, True, False, False, False]


def test_a_win_within_the_seeds_noise_is_none():
    assert is_clear_win([0.780, 0.781], [0.785, 0.786])
    assert not is_clear_win([0.770, 0.784], [0.785, 0.786])
    assert not is_clear_win([0.7849, 0.7849], [0.785, 0.785])


def test_the_next_cohorts_search_starts_from_the_winner_and_knows_the_earlier_trials(trained, tmp_path, monkeypatch):
    workspace = to_tune(trained, tmp_path / "workspace", {"ridge": 4}, defaults=POOR)
    first, tasks = tried(workspace), []
    set_params(workspace.params, {"cohort.max_rows": 3000, "tune.spaces.ridge.alpha": [5, 1e6]})
    run_stages(workspace, "cohort")
    monkeypatch.setattr(stage, "run_trial", lambda ground, task: tasks.append(task) or run_trial(ground, task))
    second = tried(workspace)
    assert second["settings"][0] == first["settings"][first["best"]].item()
    assert not set(second["settings"][1:]) & set(first["settings"])
    remembered = [error for _, error in tasks[-1].remembered]
    in_todays_terms = first["relative_error"] * second["relative_error"][0] / first["relative_error"].min()
    assert remembered == pytest.approx(list(in_todays_terms), rel=1e-3)


def test_a_killed_search_resumes_and_ends_as_an_unbroken_one(trained, tmp_path, monkeypatch):
    unbroken, killed = (to_tune(trained, tmp_path / name, {"ridge": 6}) for name in ("unbroken", "killed"))
    run_stages(unbroken, "tune")
    assert subprocess.run([sys.executable, "-c", KILLED_IN_THE_FOURTH_TRIAL], cwd=killed.root).returncode == -9
    numbers = []
    monkeypatch.setattr(stage, "run_trial", lambda ground, task: numbers.append(task.number) or run_trial(ground, task))
    run_stages(killed, "tune")
    assert numbers == [3, 4, 5]
    assert (killed.tuning / "trials.csv").read_text() == (unbroken.tuning / "trials.csv").read_text()


@pytest.mark.parametrize("family", ["trees", "ffnn"])
def test_a_trial_that_trails_the_earlier_ones_is_pruned(trained, family):
    unbeatable = optuna.trial.create_trial(value=0.1, system_attrs={"completed_rung_0": 0.1})
    ground = Ground(trained.root, cohort_key(trained.cohort), rows=400, epochs=4, full_epochs=4, seed=0)
    search = space_of(family, TuneSettings()), defaults_of(family, TuneSettings())
    trial = run_trial(ground, Task(family, *search, 2, [unbeatable] * 2, []))
    assert trial.state == optuna.trial.TrialState.PRUNED
    assert max(trial.intermediate_values) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tune.trials": {"rigde": 1}}, r"`tune\.trials`.*'rigde'"),
        ({"tune.spaces.ridge": {"alfa": [1, 2]}}, r"`tune\.spaces\.ridge`.*'alfa': use alpha, member_alpha"),
        ({"tune.spaces.ridge.alpha": [9, 2]}, "swap them"),
        ({"tune.defaults": {"ffnn": {"width": 1.5}}}, r"`tune\.defaults\.ffnn\.width`.*whole numbers"),
    ],
)
def test_a_mistake_in_the_search_is_named(trained, tmp_path, changes, message):
    workspace = to_tune(trained, tmp_path / "workspace", {"ridge": 1})
    set_params(workspace.params, changes)
    with pytest.raises(GlucastError, match=message):
        run_stages(workspace, "tune")
