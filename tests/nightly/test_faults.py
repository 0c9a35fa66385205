"""After each fault every patient still has a working served model, and the next night succeeds."""

import contextlib
import io
import itertools
import resource
import shutil
import signal

import numpy as np
import pytest

from glucast.cli.stage import STAGES
from glucast.nightly.summary import as_markdown, as_text
from glucast.nightly.tags import night_tags
from glucast.release.nights import recorded_nights
from glucast.release.step import release
from glucast.training import refit
from glucast.workspace.lock import only_run
from glucast.workspace.storage import read_json
from tests.nightly.support import (
    FIRST_DAYS,
    PATIENTS,
    assert_everyone_is_served,
    contents,
    day,
    die_at_rename,
    in_child,
    in_process,
    night,
    readings,
    send,
    served_forecast,
    versions,
)
from tests.support import copy_workspace, run, run_stages, set_params, write_source

STEPS = [*STAGES, "release", "record"]


@pytest.fixture(scope="module")
def busy_night(clinic, tmp_path_factory):
    """A night on which every stage has work: the workspace before each step, and at the `end`."""
    folder = tmp_path_factory.mktemp("busy")
    workspace, before = copy_workspace(clinic, folder / "end"), {}
    send(workspace, "ash", FIRST_DAYS + 1)
    set_params(workspace.params, {"cohort.revision": 1})

    def run_after_copying(step):
        if step.name in STEPS:
            before[step.name] = copy_workspace(workspace, folder / step.name)
        return in_process(workspace)(step)

    assert "ash" in night(workspace, run=run_after_copying).promoted
    return before | {"end": workspace}


def night_with(fault, at, workspace):
    """Runs a night in a child, from the step `at`, which `fault` strikes."""

    def run_step(step):
        if step.name == at:
            fault()
        if step.name in STAGES and STEPS.index(step.name) < STEPS.index(at):
            return None
        return in_process(workspace)(step)

    def work():
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            return night(workspace, run=run_step).revision

    return in_child(work)


def assert_next_night_makes_up_for_it(workspace, clinic, undisturbed):
    assert_everyone_is_served(workspace, clinic)
    done = night(workspace)
    assert done.warnings == []
    assert (done.patients_retrained, done.promoted) == (PATIENTS, recorded_nights(undisturbed)[-1].promoted)
    assert versions(workspace) == versions(undisturbed)
    assert read_json(workspace.metrics) == read_json(undisturbed.metrics)
    assert np.array_equal(served_forecast(workspace, "ash"), served_forecast(undisturbed, "ash"))
    assert recorded_nights(workspace)[-1].revision == night_tags(workspace)[-1]
    for folder in ("data", "models", "results", "serving"):
        assert not [*(workspace.root / folder).rglob("*.partial"), *(workspace.root / folder).rglob("*.previous")]


@pytest.mark.parametrize("step", STEPS)
def test_kill_9(step, busy_night, clinic, tmp_path):
    workspace = copy_workspace(busy_night[step], tmp_path / "killed")
    # In a stage, the second moment lies between the two renames that swap a folder.
    assert night_with(lambda: die_at_rename(2 if step in STAGES else 1), step, workspace) == signal.SIGKILL
    assert_next_night_makes_up_for_it(workspace, clinic, busy_night["end"])


def test_kill_9_at_any_moment_of_a_promotion_leaves_the_old_model_or_the_new(busy_night, clinic, tmp_path):
    old, new = (served_forecast(each, "ash", clinic).tolist() for each in (clinic, busy_night["end"]))
    seen = []
    for moment in itertools.count(1):
        workspace = copy_workspace(busy_night["release"], tmp_path / str(moment))
        ending = in_child(lambda: (die_at_rename(moment), release(workspace, day(15))))  # noqa: B023
        assert_everyone_is_served(workspace, clinic)
        seen.append([old, new].index(served_forecast(workspace, "ash", clinic).tolist()))
        assert sorted(release(workspace, day(15)).decisions) == PATIENTS
        assert versions(workspace) == versions(busy_night["end"])
        if ending != signal.SIGKILL:
            break
    assert seen == sorted(seen)
    assert set(seen[:-1]) == {0, 1}


def test_a_full_disk_in_each_step_in_turn(busy_night, clinic, tmp_path):
    workspace = copy_workspace(busy_night["ingest"], tmp_path / "full")
    for step in STEPS:
        ending = night_with(lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64)), step, workspace)
        assert ending.startswith("GlucastError: The disk is full"), step
        assert_everyone_is_served(workspace, clinic)
        if step in STAGES:
            run_stages(workspace, step)
    assert_next_night_makes_up_for_it(workspace, clinic, busy_night["end"])


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("log.csv", lambda whole: whole[: len(whole) // 3].rpartition(b":")[0]),
        ("log.csv", lambda whole: np.random.default_rng(0).bytes(4000)),
        ("log.csv", lambda whole: b""),
        ("new.zip", lambda whole: b"PK\x03\x04" + whole[:500]),
    ],
    ids=["half written", "corrupt", "empty", "a cut archive beside the log"],
)
def test_a_bad_upload_costs_its_patient_nothing_and_is_named(name, spoil, workspace, clinic):
    (workspace.raw / "ash" / name).write_bytes(spoil((clinic.raw / "ash/log.csv").read_bytes()))
    send(workspace, "birch", FIRST_DAYS + 1)
    done = night(workspace)

    assert done.patients_retrained == ["birch"]
    assert f"ash/{name}" in as_text(done)
    assert f"ash/{name}" in as_markdown(done)
    assert contents(workspace.ingested / "ash") == contents(clinic.ingested / "ash")
    assert versions(workspace)["ash"] == 1
    assert_everyone_is_served(workspace, clinic)

    (workspace.raw / "ash" / name).unlink()
    send(workspace, "ash", FIRST_DAYS + 1)
    done = night(workspace)
    assert (done.patients_retrained, done.warnings) == (["ash"], [])


def test_one_patients_training_error_stops_nobody_else(workspace, clinic, monkeypatch):
    fit_layer = refit.fit_candidate_layer

    def fail_for_birch(workspace, patient, *rest):
        if patient == "birch":
            raise np.linalg.LinAlgError("Singular matrix")
        return fit_layer(workspace, patient, *rest)

    for patient in PATIENTS:
        send(workspace, patient, FIRST_DAYS + 1)
    with monkeypatch.context() as patched:
        patched.setattr(refit, "fit_candidate_layer", fail_for_birch)
        done = night(workspace)
    assert (done.patients, done.promoted) == (PATIENTS, ["ash"])
    assert "birch: `refit` failed (LinAlgError: Singular matrix)." in done.warnings
    assert_everyone_is_served(workspace, clinic)

    forced = []

    def run_step(step):
        if step.name in STAGES and step.run.keywords["force"]:
            forced.append(step.name)
        return in_process(workspace)(step)

    done = night(workspace, run=run_step)
    assert forced == ["refit"]  # DVC would take it to be up to date
    assert (done.patients_retrained, done.warnings) == (["birch"], [])


def test_a_second_run_says_so_and_leaves(workspace, clinic):
    send(workspace, "ash", FIRST_DAYS + 1)
    with only_run(workspace):
        second = run("glucast", "nightly", cwd=workspace.root, check=False)
    assert second.returncode == 1
    assert second.stderr.startswith("Another night is already running")
    assert contents(workspace.serving) == contents(clinic.serving)
    assert night(workspace).promoted == ["ash"]


def test_a_bad_batch_that_makes_the_candidates_worse_is_not_promoted(workspace, clinic):
    noise = readings("cedar", FIRST_DAYS)  # of possible values, and enough of them to move the cohort
    noise["glucose_mgdl"] = np.random.default_rng(0).integers(70, 200, len(noise))
    write_source(workspace, "cedar", noise)
    done = night(workspace)

    assert (done.cohort_moved, done.rejected) == (True, PATIENTS)
    for patient in PATIENTS:
        (decision,) = done.decisions[patient]
        assert decision.figures.error["candidate"] > 1.02 * decision.figures.error["serving"]
        assert "above the serving model's" in decision.reason
        assert np.array_equal(served_forecast(workspace, patient), served_forecast(clinic, patient))

    shutil.rmtree(workspace.raw / "cedar")
    send(workspace, "ash", FIRST_DAYS + 1)
    assert "ash" in night(workspace).promoted


def test_an_experiment_does_not_go_live(workspace, clinic):
    set_params(workspace.params, {"train.personal_min_days": 99})
    run_stages(workspace)
    assert contents(workspace.candidates) != contents(clinic.candidates)
    assert np.array_equal(served_forecast(workspace, "ash"), served_forecast(clinic, "ash"))
