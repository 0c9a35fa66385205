"""One clinic's nights with nothing left out: `glucast nightly`, a night that is killed, then `glucast schedule`."""

import json
import re
import subprocess
from dataclasses import dataclass
from datetime import UTC, datetime

import psutil
import pytest

from glucast.errors import GlucastError
from glucast.nightly.launch import deployment_settings, next_run
from glucast.nightly.night import run_night
from glucast.nightly.restore import restore
from glucast.nightly.tags import git, night_tags
from glucast.release.nights import last_night
from glucast.workspace import Workspace
from glucast.workspace.storage import read_json, remove
from tests.nightly.support import (
    BARE,
    FIRST_DAYS,
    assert_everyone_is_served,
    contents,
    readings,
    scheduling,
    start,
    versions,
    wait_for,
)
from tests.support import copy_workspace, run, set_params

EXPORT = "ash/JaneDoe_glucose.csv"
USERS_STAGE = """stages:
  mine:
    cmd: test -e tried || { touch tried; kill -9 $$; }
    deps: [flows/nightly.py]
"""


@dataclass
class Scheduled:
    said: str
    run: dict
    tasks: list[str]
    summary: str
    schedule: dict
    listening: set[str]
    left_running: list[psutil.Process]


def still_running(processes):
    _, alive = psutil.wait_procs(processes, timeout=2)
    return [each for each in alive if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]


@pytest.fixture(scope="module")
def site(clinic, tmp_path_factory):
    workspace = copy_workspace(clinic, tmp_path_factory.mktemp("commands") / "St. Mary's clinic")
    remove(workspace.serving)
    git(workspace.root, "tag", "--delete", *night_tags(workspace))
    (workspace.raw / "ash/log.csv").rename(workspace.raw / EXPORT)
    pipeline = workspace.root / "dvc.yaml"
    pipeline.write_text(pipeline.read_text().replace("stages:\n", USERS_STAGE, 1))
    with (workspace.root / ".dvc/config").open("a") as config:
        config.write("    autostage = true\n    remote = backup\n['remote \"backup\"']\n    url = ../../remote\n")
    set_params(workspace.params, {"timezone": "Europe/London"})
    return Workspace(workspace.root)


@pytest.fixture(scope="module")
def first(site):
    index = (site.root / ".git/index").read_bytes()
    done = run("glucast", "nightly", cwd=site.root, env=BARE)
    return done.stdout + done.stderr, versions(site), (site.root / ".git/index").read_bytes() == index


@pytest.fixture(scope="module")
def killed(site, first, clinic):
    """Kills a night inside a stage, and cuts dvc.lock short as a kill or a full disk may. Gives who outlived it."""
    readings("ash", FIRST_DAYS + 1).to_csv(site.raw / EXPORT, index=False)
    code = "from glucast.nightly.night import *; run_night(Workspace.find())"
    with start(site, "-c", code, output=subprocess.PIPE) as process:
        assert any("> glucast stage validate" in line for line in process.stdout)
        below = psutil.Process(process.pid).children
        wait_for(lambda: len(below(recursive=True)) > 2)
        children = below(recursive=True)
        process.kill()
    lock = site.root / "dvc.lock"
    lock.write_bytes(lock.read_bytes()[:300])
    assert_everyone_is_served(site, clinic)
    return still_running(children)


@pytest.fixture(scope="module")
def scheduled(site, killed):
    log = site.root.parent / "schedule.log"
    with scheduling(site, log, "--cron", "* * * * *") as (job, post):
        (deployment,) = wait_for(lambda: post("/deployments/filter"))
        wait_for(lambda: post("/flow_runs/filter", flow_runs={"state": {"type": {"any_": ["RUNNING"]}}}))
        post(f"/deployments/{deployment['id']}/pause_deployment")  # one night will do
        ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
        flow_run = wait_for(lambda: post("/flow_runs/filter", flow_runs=ended, sort="START_TIME_ASC"))[0]
        assert flow_run["state_type"] == "COMPLETED", log.read_text()
        own = {"id": {"any_": [flow_run["id"]]}}
        wait_for(lambda: post("/task_runs/filter", flow_runs=own, task_runs={"name": {"any_": ["report"]}}))
        tasks = post("/task_runs/filter", flow_runs=own, sort="EXPECTED_START_TIME_ASC")
        (artifact,) = post("/artifacts/filter", flow_runs=own)
        children = psutil.Process(job.pid).children(recursive=True)
        sockets = (each for child in children if child.is_running() for each in child.net_connections())
        listening = {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}
    names, schedule = [task["name"] for task in tasks], deployment["schedules"][0]["schedule"]
    return Scheduled(log.read_text(), flow_run, names, artifact["data"], schedule, listening, still_running(children))


@pytest.fixture(scope="module")
def nights(site, scheduled):
    return [night["revision"] for night in json.loads(run("glucast", "history", "--json", cwd=site.root).stdout)]


def test_one_night_needs_nothing_set_up(first, site):
    said, served, index_untouched = first
    assert "2 patients served: 2 retrained, 2 promoted" in said
    assert "the night stands" not in said
    assert "Error logging to API" not in said
    assert served == {"ash": 1, "birch": 1}
    assert index_untouched
    assert (site.report / "index.html").is_file()


def test_a_stage_that_is_killed_is_tried_again(first):
    assert "The stage `mine` was killed" in first[0]
    assert first[0].count("Running stage 'mine'") == 2


def test_no_stage_outlives_a_night_that_is_killed(killed):
    assert killed == []


def test_a_scheduled_run_fires_finishes_and_leaves_the_new_model_serving(scheduled, site, clinic):
    assert scheduled.run["auto_scheduled"]
    assert (scheduled.schedule["cron"], scheduled.schedule["timezone"]) == ("* * * * *", "Europe/London")
    assert re.search(r"Next run: \d{4}-\d\d-\d\d \d\d:\d\d Europe/London", scheduled.said)
    steps = ["pull", "ingest", "validate", "features", "cohort", "tune", "train", "release", "record", "push", "report"]
    assert [name for name in scheduled.tasks if name in steps] == steps
    assert "| ash | promoted | version 2 |" in scheduled.summary
    assert versions(site) == {"ash": 2, "birch": 1}
    assert last_night(site).patients_retrained == ["ash"]
    assert_everyone_is_served(site, clinic)


def test_the_server_listens_on_loopback_and_ends_with_the_schedule(scheduled):
    assert scheduled.listening == {"127.0.0.1"}
    assert scheduled.left_running == []


def test_with_nothing_new_dvc_runs_no_stage_but_the_fingerprints(site, nights):
    said = []
    assert run_night(site, log=said.append).revision is None
    assert [line for line in said if line.startswith(">")] == ["> glucast stage code"]


def test_dvc_compares_two_nights(site, nights):
    assert len(nights) == 2
    diff = json.loads(run("dvc", "metrics", "diff", *nights, "--json", cwd=site.root).stdout)
    rmse = diff["results/models/ensemble.json"]["rmse_60"]
    assert rmse["old"] != rmse["new"] == round(read_json(site.metrics)["ensemble"]["rmse_60"], 1)
    run("dvc", "plots", "diff", *nights, cwd=site.root)
    page = (site.root / "dvc_plots/index.html").read_text()
    assert all(f'"rev": "{night}"' in page for night in nights)


def test_dvc_shows_how_the_served_models_really_did(site, nights):
    diff = json.loads(run("dvc", "metrics", "diff", *nights, "--json", cwd=site.root).stdout)[
        "results/served/metrics.json"
    ]
    assert diff["ratio_60"]["new"] == last_night(site).served["ratio_60"]
    assert (
        "results/served/metrics.json"
        in json.loads(run("dvc", "metrics", "show", "--json", cwd=site.root).stdout)[""]["data"]
    )
    run("dvc", "plots", "diff", *nights, cwd=site.root)
    assert "Served forecasts by night" in (site.root / "dvc_plots/index.html").read_text()


def test_the_remote_gets_the_stores_but_no_raw_file_and_no_name(site, nights):
    pushed, cached = (contents(folder / "files") for folder in (site.root.parent / "remote", site.root / ".dvc/cache"))
    assert all(path.read_bytes() in pushed.values() for path in site.ingested.glob("*/*.parquet"))
    for stored in (*pushed.values(), *cached.values()):
        assert b"JaneDoe" not in stored
        assert b"time,glucose_mgdl" not in stored


def test_an_earlier_night_is_restored_and_rebuilds_to_the_same_figures(site, nights, clinic, tmp_path):
    done = run("glucast", "restore", nights[0], tmp_path / "then", "--rebuild", cwd=site.root)
    restored = Workspace(tmp_path / "then")
    assert "Fitted the layers of 2 of 2 patients" in done.stdout
    assert "every figure is the same" in done.stdout
    assert read_json(restored.metrics) == read_json(clinic.metrics) != read_json(site.metrics)
    assert not restored.raw.exists()


def test_pruning_frees_old_nights_and_keeps_the_rest_whole(site, nights, tmp_path):
    workspace = copy_workspace(site, tmp_path / "pruned")
    cached = len(contents(workspace.root / ".dvc/cache/files"))
    pipeline = (workspace.root / "dvc.yaml").read_text()
    for text in ("stages: [", pipeline):  # a past commit whose pipeline does not load
        (workspace.root / "dvc.yaml").write_text(text)
        git(workspace.root, "commit", "--no-gpg-sign", "-m", "Edit", "dvc.yaml")
    assert "Pruned 1 night," in run("glucast", "prune", "--keep", 1, cwd=workspace.root).stdout
    assert night_tags(workspace) == nights[1:]
    assert len(contents(workspace.root / ".dvc/cache/files")) < cached
    assert versions(workspace) == versions(site)
    kept = restore(workspace, nights[1], tmp_path / "kept", print)
    assert contents(kept.candidates) == contents(site.candidates)


@pytest.mark.parametrize(
    ("night", "folder", "words"),
    [("HEAD", "../new", "no night 'HEAD'"), (None, "data", "already holds"), (None, "old", "inside the workspace")],
)
def test_a_mistaken_restore_is_explained(night, folder, words, clinic):
    with pytest.raises(GlucastError, match=words):
        restore(clinic, night or night_tags(clinic)[0], clinic.root / folder, print)


@pytest.mark.parametrize("cron", ["at three", "0 3 * *", "0 0 3 * * *", "0 25 * * *", "0 3 31 2 *", "0 3 * * 5L"])
def test_a_cron_that_prefect_cannot_run_is_explained(cron):
    with pytest.raises(GlucastError, match="is not a cron schedule"):
        next_run(cron, "UTC")


def test_a_wrong_cron_ends_the_command_with_one_sentence(workspace):
    done = run("glucast", "schedule", "--cron", "0 3 * * 5L", cwd=workspace.root, env=BARE, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)


def test_the_next_run_is_the_one_that_prefect_will_start():
    """To Prefect, a day of the month and a day of the week are either-or: Tuesday the 7th comes before any Monday."""
    after = datetime(2025, 1, 6, 12, tzinfo=UTC)
    assert next_run("0 3 */2 * 1", "Europe/Paris", after) == datetime(2025, 1, 7, 2, tzinfo=UTC)


def test_prefect_yaml_gets_its_schedule_from_the_workspace(site):
    wanted = set(re.findall(r"{{ workspace\.(\w+) }}", (site.root / "prefect.yaml").read_text()))
    given = deployment_settings(site)
    assert {name: given[name] for name in wanted} == {
        "cron": "0 3 * * *",
        "timezone": "Europe/London",
        "folder": str(site.root),
    }
