"""The upgrade test. Each release makes a workspace with two nights, which today's code then opens as it is."""

import json
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
import yaml

from glucast import Forecaster
from glucast.demo.simulator import as_plain_table, simulate
from glucast.release.nights import recorded_nights
from glucast.running.environment import tool_environment
from glucast.workspace import Workspace
from glucast.workspace.template import template_files
from tests.nightly.support import BARE, day, scheduling, versions, wait_for
from tests.support import copy_workspace, install, run, write_source
from tests.upgrade.releases import RELEASES, source_of

STUDY = "pipelines/karim2021"
# Every family, so that each stored format is there, and a gate that promotes whatever such brief training gives.
VALUES = {"workers": 1, "rows": 600, "epochs": 1, "ridge": 1, "margin": 9, "personal_min_days": 1, "timezone": "UTC"}
VALUES |= dict.fromkeys(("trees", "forest", "ffnn", "lstm"), 0) | {"max_rows": 2500, "iterations": 2, "runs": 1}


@dataclass
class Made:
    workspace: Workspace
    told: dict  # by the release, to `program.py`
    told_after_rollback: dict
    fingerprints: set[str]


def send(workspace, patient, until):
    seed, step_min = {"ash": (1, 5), "birch": (2, 15)}[patient]
    table = as_plain_table(simulate(patient, seed, days=20, sensor_step_min=step_min))
    write_source(workspace, patient, table[table["time"] < day(until)])


def ask(workspace, env=None):
    program = [sys.executable, Path(__file__).with_name("program.py")]
    done = subprocess.run(program, cwd=workspace.root, env=tool_environment() | (env or {}), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)


def assert_holds(now, then, where="it"):
    """Later releases may add keys and reword sentences. Numbers may differ by their last rounded digit."""
    if isinstance(then, dict):
        for key in then.keys() - {"notes", "notice", "message"}:
            assert_holds(now[key], then[key], f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for index, each in enumerate(then):
            assert_holds(now[index], each, f"{where}[{index}]")
    else:
        digit = 0.0011 if where.endswith("risk") else 0.011
        assert now == (pytest.approx(then, abs=digit) if isinstance(then, float) else then), where


def own_files(workspace):
    return {name: path.read_bytes() for name in template_files() if (path := workspace.root / name).exists()}


@pytest.fixture(scope="module", params=RELEASES)
def old(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    release = install(source_of(request.param, folder / "source"), folder)
    run("glucast", "init", folder / "clinic", cwd=folder, env=release)
    workspace = Workspace(folder / "clinic")
    for path in (workspace.params, workspace.root / STUDY / "params.yaml"):
        text = path.read_text()
        for key, value in VALUES.items():
            text = re.sub(rf"(?m)^( *{key}): \S+", rf"\1: {value}", text)
        path.write_text(f"# The clinic's own words\n{text}")
    send(workspace, "birch", 14)
    for until in (14, 15):
        send(workspace, "ash", until)
        run("glucast", "nightly", cwd=workspace.root, env=release | BARE)
    rolled_back = copy_workspace(workspace, folder / "rolled back")
    run("glucast", "rollback", "ash", cwd=rolled_back.root, env=release)
    fingerprints = {path.name for path in workspace.code.iterdir()}
    made = Made(workspace, ask(workspace, release), ask(rolled_back, release), fingerprints)
    assert made.told["package"].startswith(release["PYTHONPATH"])
    assert [each["version"] for each in made.told["models"]] == [2, 1]
    assert made.told["answers"]["ash"]["files"] != made.told_after_rollback["answers"]["ash"]["files"]
    return made


@pytest.fixture
def workspace(old, tmp_path):
    return copy_workspace(old.workspace, tmp_path / "clinic")


@pytest.fixture(scope="module")
def reproduced(old, tmp_path_factory):
    workspace = copy_workspace(old.workspace, tmp_path_factory.mktemp("reproduced") / "clinic")
    run("dvc", "repro", "dvc.yaml", f"{STUDY}/dvc.yaml", cwd=workspace.root)
    return workspace


@pytest.fixture(scope="module")
def next_night(reproduced, tmp_path_factory):
    workspace = copy_workspace(reproduced, tmp_path_factory.mktemp("night") / "clinic")
    send(workspace, "ash", 16)
    run("glucast", "nightly", cwd=workspace.root, env=BARE)
    return workspace


def test_a_program_is_offered_and_told_the_same(old, workspace):
    now = ask(workspace)
    assert now["package"] != old.told["package"]
    assert set(old.told["surface"]) <= set(now["surface"])
    for part in ("answers", "models", "history"):
        assert_holds(now[part], old.told[part], part)


def test_every_fingerprint_keeps_its_name(old, workspace):
    for path in workspace.code.iterdir():
        path.unlink()
    run("glucast", "stage", "code", cwd=workspace.root)
    assert old.fingerprints <= {path.name for path in workspace.code.iterdir()}


def test_the_old_stores_give_a_report_the_results_and_a_rollback(old, workspace):
    (workspace.report / "index.html").unlink()
    run("glucast", "report", "--no-open", cwd=workspace.root)
    assert "ash" in (workspace.report / "index.html").read_text()
    assert "ensemble" in run("glucast", "results", cwd=workspace.root).stdout
    run("glucast", "rollback", "ash", cwd=workspace.root)
    assert_holds(ask(workspace)["answers"], old.told_after_rollback["answers"])


def test_dvc_repro_runs_the_old_pipeline_and_a_study_and_changes_no_forecast(old, reproduced):
    assert json.loads((reproduced.root / STUDY / "results/metrics.json").read_text())["prospective"]
    assert own_files(reproduced) == own_files(old.workspace)
    assert_holds(ask(reproduced)["answers"], old.told["answers"])


def test_a_night_judges_the_old_models_and_can_be_compared_with_an_old_night(old, next_night):
    first, _, new = recorded_nights(next_night)
    assert "ash" in new.promoted
    assert "serving" in new.decisions["ash"][0].figures.error
    assert [each for each in new.warnings if "data has stopped arriving" not in each] == []
    diff = json.loads(run("dvc", "metrics", "diff", first.revision, new.revision, "--json", cwd=next_night.root).stdout)
    rmse = diff["results/metrics.json"]["persistence.rmse_60"]
    assert [rmse["old"], rmse["new"]] == [each.metrics["persistence"]["rmse_60"] for each in (first, new)]
    assert own_files(next_night) == own_files(old.workspace)


def test_rollbacks_from_a_new_model_reach_each_old_one(old, next_night, tmp_path):
    workspace = copy_workspace(next_night, tmp_path / "clinic")
    for told in (old.told, old.told_after_rollback):
        run("glucast", "rollback", "ash", cwd=workspace.root)
        then = told["answers"]["ash"]["files"][0]
        assert_holds(Forecaster("ash", workspace.root).forecast(at=then["origin"]).as_json(), then)


def test_an_old_night_is_restored_whole_after_a_prune(old, next_night, tmp_path):
    workspace = copy_workspace(next_night, tmp_path / "clinic")
    assert "Pruned 1 night," in run("glucast", "prune", "--keep", 2, cwd=workspace.root).stdout
    run("glucast", "restore", old.told["history"][1]["revision"], tmp_path / "then", cwd=workspace.root)
    restored = Workspace(tmp_path / "then")
    pd.testing.assert_frame_equal(pd.read_parquet(restored.predictions), pd.read_parquet(old.workspace.predictions))
    then, table = old.told["answers"]["ash"]["table"][0], pd.read_csv(workspace.raw / "ash/log.csv")
    assert_holds(
        Forecaster("ash", restored.root).forecast(table, at=then["origin"]).as_json()["points"], then["points"]
    )
    assert "2 of 2 patients go on" in run("dvc", "repro", "features", cwd=restored.root).stdout


def test_the_old_flow_and_prefect_yaml_are_scheduled(next_night, tmp_path):
    workspace, log = copy_workspace(next_night, tmp_path / "clinic"), tmp_path / "schedule.log"
    send(workspace, "birch", 15)
    before = versions(workspace)
    with scheduling(workspace, log) as (_, post):
        (deployment,) = wait_for(lambda: post("/deployments/filter"))
        own = {"id": {"any_": [post(f"/deployments/{deployment['id']}/create_flow_run")["id"]]}}
        wait_for(lambda: post("/flow_runs/filter", flow_runs=own)[0]["end_time"])
    assert versions(workspace) == before | {"birch": before["birch"] + 1}, log.read_text()
    ((step, _),) = yaml.safe_load((workspace.root / "prefect.yaml").read_text())["build"][0].items()
    module, _, function = step.rpartition(".")
    assert getattr(__import__(module, fromlist=[function]), function)(workspace)["cron"] == "0 3 * * *"


def test_upgrade_gives_todays_files_and_keeps_the_values_and_forecasts(old, next_night, tmp_path):
    workspace = copy_workspace(next_night, tmp_path / "clinic")
    before = ask(workspace)
    run("glucast", "upgrade", cwd=workspace.root)
    for name, text in own_files(workspace).items():
        if name.endswith("params.yaml"):
            assert set(own_files(old.workspace).get(name, b"").splitlines()) <= set(text.splitlines())
        else:
            assert text.decode() == template_files()[name]
    assert Workspace(workspace.root).settings == next_night.settings
    run("dvc", "repro", cwd=workspace.root)
    assert_holds(ask(workspace)["answers"], before["answers"])
    assert "up to date" in run("glucast", "upgrade", cwd=workspace.root).stdout
