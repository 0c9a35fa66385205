import contextlib
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from glucast.cli import build_app
from glucast.errors import GlucastError
from glucast.release import versions as versioning
from glucast.release.serving import model_in_use
from glucast.release.versions import lift_hold, roll_back
from glucast.workspace.storage import subfolders
from tests.nightly.support import FIRST_DAYS, day, night, send, served_forecast, versions
from tests.support import copy_workspace


def glucast(workspace, *arguments):
    with contextlib.chdir(workspace.root):
        return CliRunner().invoke(build_app(), arguments, catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def promoted(clinic, tmp_path_factory):
    workspace = copy_workspace(clinic, tmp_path_factory.mktemp("promoted") / "clinic")
    send(workspace, "ash", FIRST_DAYS + 1)
    night(workspace)
    return workspace


@pytest.fixture
def workspace(promoted, tmp_path):
    return copy_workspace(promoted, tmp_path / "clinic")


def test_a_rollback_holds_until_it_is_lifted(workspace, clinic):
    assert "Version 1 now serves ash" in glucast(workspace, "rollback", "ash")
    assert np.array_equal(served_forecast(workspace, "ash", clinic), served_forecast(clinic, "ash"))

    send(workspace, "ash", FIRST_DAYS + 2)
    held = night(workspace)
    assert [each.outcome for each in held.decisions["ash"]] == ["rolled back", "held"]
    assert held.decisions["ash"][1].figures
    listed = json.loads(glucast(workspace, "models", "--json"))
    assert [(each["patient"], each["version"], each["hold"]) for each in listed] == [
        ("ash", 1, True),
        ("birch", 1, False),
    ]
    assert listed[0]["trained_through"] == model_in_use(clinic, "ash").as_json()["trained_through"]

    lift_hold(workspace, "ash", day(17))
    assert versions(workspace)["ash"] == 1
    lifted = night(workspace)
    assert (lifted.promoted, lifted.patients_retrained, versions(workspace)["ash"]) == (["ash"], [], 3)
    assert roll_back(workspace, "ash", day(18)).serving == 1  # not 2, which the user turned down


@pytest.mark.parametrize(
    ("change", "patient", "words"),
    [
        (roll_back, "birch", "nothing to roll back to"),
        (roll_back, "nobody", "`glucast models` lists them"),
        (roll_back, "../patients/ash", "There is no patient"),
        (lift_hold, "ash", "is not held"),
    ],
)
def test_a_mistaken_request_changes_nothing(change, patient, words, promoted):
    with pytest.raises(GlucastError, match=words):
        change(promoted, patient, day(16))
    assert versions(promoted) == {"ash": 2, "birch": 1}


def test_a_damaged_version_does_not_replace_a_working_one(workspace):
    for path in (model_in_use(workspace, "ash").layer_folder.parent / "1").iterdir():
        path.write_bytes(b"")
    with pytest.raises(GlucastError, match="Version 1 of ash"):
        roll_back(workspace, "ash", day(16))
    assert versions(workspace)["ash"] == 2


def test_old_versions_are_dropped(workspace, monkeypatch):
    monkeypatch.setattr(versioning, "VERSIONS_KEPT", 2)
    send(workspace, "ash", FIRST_DAYS + 2)
    night(workspace)
    assert subfolders(workspace.serving / "patients/ash") == ["2", "3"]


def test_the_tables_show_each_night_and_why_each_model_serves(promoted):
    nights = glucast(promoted, "history").splitlines()
    assert nights[2].split()[:7] == ["night-2025-01-21", "2025-01-21", "00:00", "1", "1", "0", "0"]
    models = glucast(promoted, "models").splitlines()
    assert models[1].split()[:3] == ["ash", "2", "personal"]
    assert "the serving model's" in " ".join(" ".join(models).split())
