import pytest

from glucast.errors import GlucastError
from glucast.running.executor import Executor
from glucast.running.refresh import failures, refresh
from glucast.workspace.storage import subfolders


def refreshed(store, keys, broken=()):
    def fill(patient, folder):
        (folder / "work").write_text(keys[patient])
        if patient in broken:
            raise GlucastError("too few readings")

    return refresh(store, keys, fill, Executor(), "Work")


def test_only_new_and_changed_patients_are_redone_and_the_departed_go(tmp_path):
    refreshed(tmp_path, {"ash": "1", "birch": "1", "cedar": "1"})
    assert refreshed(tmp_path, {"ash": "1", "birch": "2", "elm": "1"}) == ["birch", "elm"]
    held = {patient: (tmp_path / patient / "work").read_text() for patient in subfolders(tmp_path)}
    assert held == {"ash": "1", "birch": "2", "elm": "1"}


def test_a_failure_drops_stale_work_spares_the_others_and_is_tried_again(tmp_path, capsys):
    refreshed(tmp_path, {"ash": "1", "birch": "1"})
    assert refreshed(tmp_path, {"ash": "2", "birch": "2"}, broken=["ash"]) == ["birch"]
    assert (subfolders(tmp_path), failures(tmp_path)) == (["birch"], {"ash": "too few readings"})
    assert "Work failed for ash: too few readings" in capsys.readouterr().err
    assert refreshed(tmp_path, {"ash": "2", "birch": "2"}) == ["ash"]
    assert failures(tmp_path) == {}


def test_it_is_an_error_when_everyone_fails(tmp_path):
    with pytest.raises(GlucastError, match="Work failed for every patient"):
        refreshed(tmp_path, {"ash": "1"}, broken=["ash"])
