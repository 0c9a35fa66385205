"""What tests share: the reference data beside the repository, and running the real commands."""

import importlib
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

from glucast.cli.stage import STAGES
from glucast.demo.simulator import as_plain_table, simulate
from glucast.running.environment import tool_environment
from glucast.workspace import Workspace
from glucast.workspace.scaffold import create_workspace

REPOSITORY = Path(__file__).parents[1]
SHARED = REPOSITORY.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the real data in ../shared, which is absent")


def run(*command, cwd, check=True, env=None, answer=None):
    """Runs `glucast`, `dvc` or `git` as a user would."""
    program, *arguments = map(str, command)
    launch = [program] if program == "git" else [sys.executable, "-m", program]
    environment = tool_environment() | {"COLUMNS": "160"} | (env or {})
    done = subprocess.run([*launch, *arguments], cwd=cwd, env=environment, input=answer, capture_output=True, text=True)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def install(source, folder):
    """Builds the wheel and unpacks it. Returns the environment in which `glucast` is that one."""
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return {"PYTHONPATH": str(folder / "site")}


def set_params(path, changes):
    """Edits a params.yaml: `{"train.epochs": 1}`."""
    params = yaml.safe_load(path.read_text())
    for dotted, value in changes.items():
        *parents, key = dotted.split(".")
        section = params
        for parent in parents:
            section = section[parent]
        section[key] = value
    path.write_text(yaml.safe_dump(params, sort_keys=False))


# Without networks and LightGBM, whose imports would take longer than the training.
QUICK = {
    "timezone": "UTC",
    "compute.workers": 1,
    "tune.rows": 600,
    "tune.epochs": 2,
    "tune.trials": {"ridge": 2},
    "train.families": ["ridge"],
    "train.epochs": 2,
    "train.personal_min_days": 1.0,
}
EVERY_FAMILY = {
    "tune.trials": dict.fromkeys(["ridge", "trees", "forest", "ffnn", "lstm", "conv", "loop"], 1),
    "train.families": ["ridge", "trees", "forest", "ffnn", "lstm", "conv", "loop"],
}


def simulated_tables(days=12):
    """`ash` logs everything, `birch` has a 15-minute sensor, and `cedar` logs glucose alone."""
    return {
        "ash": as_plain_table(simulate("ash", seed=1, days=days)),
        "birch": as_plain_table(simulate("birch", seed=2, days=days, sensor_step_min=15)),
        "cedar": as_plain_table(simulate("cedar", seed=3, days=days))[["time", "glucose_mgdl"]].dropna(),
    }


def write_source(workspace, patient, table):
    (workspace.raw / patient).mkdir(exist_ok=True)
    table.to_csv(workspace.raw / patient / "log.csv", index=False, float_format="%g")


def make_workspace(folder, tables=None, params=None):
    """A real workspace with quick settings and a source for each table. No stage has run."""
    workspace = create_workspace(folder)
    set_params(workspace.params, QUICK | (params or {}))
    for patient, table in (simulated_tables() if tables is None else tables).items():
        write_source(workspace, patient, table)
    return Workspace(folder)


def copy_workspace(workspace, folder):
    return Workspace(shutil.copytree(workspace.root, folder))


def run_stages(workspace, *names):
    """Runs the named stages, or all, in this process and without DVC. Settings are read afresh."""
    for name in names or STAGES:
        importlib.import_module(STAGES[name]).run(Workspace(workspace.root))
