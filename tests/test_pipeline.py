"""The main pipeline through DVC itself, in a workspace that was made from the built wheel."""

import json
import subprocess
import sys

import pandas as pd
import pytest

from glucast.workspace import Workspace
from tests.support import QUICK, REPOSITORY, install, run, set_params, simulated_tables

IDENTITY = ("-c", "user.name=test", "-c", "user.email=test@localhost")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment in which `glucast` is the wheel's."""
    return install(REPOSITORY, tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="module")
def demo(installed, tmp_path_factory):
    """The demo after its first `dvc repro`, committed, and what that run printed."""
    folder = tmp_path_factory.mktemp("demo") / "my workspace"
    run("glucast", "init", folder, "--demo", cwd=folder.parent, env=installed)
    set_params(folder / "params.yaml", QUICK | {"compute.workers": 2})
    printed = run("dvc", "repro", cwd=folder, env=installed).stdout
    run("git", "add", ".", cwd=folder)
    run("git", *IDENTITY, "commit", "-m", "First run", cwd=folder)
    return Workspace(folder), printed


def stages_run(printed):
    return [line.split("'")[1] for line in printed.splitlines() if line.startswith("Running stage")]


def test_the_wheel_holds_the_package_and_every_file_of_a_workspace(installed, demo):
    where = [sys.executable, "-c", "import glucast; print(glucast.__file__)"]
    assert subprocess.check_output(where, env=installed, text=True).startswith(installed["PYTHONPATH"])
    patterns = (
        ".gitignore",
        ".dvcignore",
        "data/README.md",
        "dvc.yaml",
        "prefect.yaml",
        "flows/*.py",
        "pipelines/*/*.yaml",
        ".dvc/config",
    )
    for path in (path for pattern in patterns for path in REPOSITORY.glob(pattern)):
        assert (demo[0].root / path.relative_to(REPOSITORY)).read_bytes() == path.read_bytes()


def test_the_demo_ends_with_results_labelled_simulated_and_the_next_step(demo):
    workspace, printed = demo
    assert stages_run(printed)[1:7] == ["ingest", "validate", "features", "cohort", "tune", "train"]
    assert "4 SIMULATED patients" in printed
    assert "Next: `glucast add PATH`" in printed
    metrics = json.loads(workspace.metrics.read_text())
    assert metrics["ensemble"]["rmse_60"] < 0.8 * metrics["persistence"]["rmse_60"]


def test_no_readings_enter_git(demo):
    tracked = run("git", "ls-files", "data", "models", "results", cwd=demo[0].root).stdout.split()
    assert "results/metrics.json" in tracked
    assert all(
        path in ("data/README.md", "results/metrics.json") or path.startswith("results/plots/") for path in tracked
    )


def test_a_second_run_redoes_no_work(installed, demo):
    assert stages_run(run("dvc", "repro", cwd=demo[0].root, env=installed).stdout) == ["code"]
    assert not run("git", "status", "--porcelain", cwd=demo[0].root).stdout


def test_metrics_and_plots_are_shown(demo):
    root = demo[0].root
    assert "ensemble.rmse_30" in run("dvc", "metrics", "show", cwd=root).stdout
    run("dvc", "plots", "show", cwd=root)
    assert "Lows caught (%)" in (root / "dvc_plots" / "index.html").read_text()


def test_an_experiment_on_training_reruns_no_earlier_stage_and_shows_in_the_diff(installed, demo):
    root = demo[0].root
    environment = installed | {
        f"GIT_{who}_{part}": "test" for who in ("AUTHOR", "COMMITTER") for part in ("NAME", "EMAIL")
    }
    printed = run("dvc", "exp", "run", "-S", "train.personal_min_days=50", cwd=root, env=environment).stdout
    assert set(stages_run(printed)) == {"code", "train", "evaluate", "refit"}
    assert "Population models" not in printed
    changed = json.loads(run("dvc", "metrics", "diff", "--json", cwd=root).stdout)["results/metrics.json"]
    assert {name.split(".")[0] for name in changed} == {"ensemble"}


def test_real_data_retires_the_demo(installed, demo, tmp_path):
    workspace = demo[0]
    simulated_tables(days=6)["cedar"].to_csv(tmp_path / "mine.csv", index=False)
    run("glucast", "add", tmp_path / "mine.csv", "--timezone", "UTC", cwd=workspace.root, env=installed)
    assert "SIMULATED" not in run("dvc", "repro", cwd=workspace.root, env=installed).stdout
    assert set(pd.read_parquet(workspace.predictions)["patient"]) == {"mine"}
