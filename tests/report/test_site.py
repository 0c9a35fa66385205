import pytest

from glucast.errors import GlucastError
from glucast.release.nights import night_path
from glucast.release.state import load_state
from glucast.release.versions import commit
from glucast.report import write_report
from glucast.workspace import Workspace
from glucast.workspace.storage import remove
from tests.support import copy_workspace, run


@pytest.fixture
def workspace(reported, tmp_path):
    return copy_workspace(reported, tmp_path / "copy")


def written(workspace):
    return {page.parent.name: page.stat().st_mtime_ns for page in workspace.report.glob("patients/*/index.html")}


def page_of(workspace, patient):
    return (workspace.report / "patients" / patient / "index.html").read_text(encoding="utf-8")


def test_the_command_redoes_only_the_page_that_changed(workspace):
    before = written(workspace)
    commit(workspace, "birch", load_state(workspace, "birch").model_copy(update={"hold": True}))
    assert str(workspace.report / "index.html") in run("glucast", "report", "--no-open", cwd=workspace.raw).stdout
    assert [patient for patient, time in written(workspace).items() if time != before[patient]] == ["birch"]
    assert "held after a rollback" in page_of(workspace, "birch")
    assert "<code>glucast rollback" in page_of(workspace, "birch")


def test_a_patient_who_has_left_loses_their_page(workspace):
    remove(workspace.validated / "birch")
    assert "patients/birch" not in write_report(workspace).read_text(encoding="utf-8")
    assert "birch" not in written(workspace)


def test_damaged_files_are_named_and_the_rest_is_written(workspace):
    night_path(workspace, 1).write_text("{")
    (workspace.serving / "patients/stuck/state.json").write_text("{")
    (workspace.validated / "birch/glucose.parquet").write_text("cut short")
    remove(workspace.report)
    first = write_report(workspace).read_text(encoding="utf-8")
    assert "000001.json is damaged" in first
    assert "Writing the page failed for birch" in first
    assert "state.json is damaged" in page_of(workspace, "stuck")


def test_without_results_it_says_what_to_run(tmp_path):
    with pytest.raises(GlucastError, match="run `dvc repro`"):
        write_report(Workspace(tmp_path))
