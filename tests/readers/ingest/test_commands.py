"""`glucast add` and `glucast inspect`."""

import json

import pytest
from typer.testing import CliRunner

from glucast.cli import build_app
from glucast.errors import GlucastError
from glucast.readers.ingest.adding import add_source
from glucast.workspace.storage import subfolders
from tests.readers.support import csv, read_one, trace, write
from tests.support import make_workspace, run, run_stages


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    workspace = make_workspace(tmp_path / "w", {"simulated": trace(person=1)})
    write(workspace.raw / "simulated/source.yaml", "simulated: true")
    monkeypatch.chdir(workspace.root)
    return workspace


def glucast(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


def test_inspect_prints_only_json_with_times_in_the_patients_zone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = ["06:00Z,100,2,,30", "06:00Z,100,2,,30", "06:05Z,110,1.5,18,", "06:10Z,0,,,"]
    write(tmp_path / "ash.csv", "time,bg,bolus,long acting,carbs\n" + "".join(f"2024-07-01T{row}\n" for row in rows))
    summary = json.loads(glucast("inspect", "ash.csv", "--timezone", "Europe/Paris", "--json").stdout)
    patient = {"id": "ash", "readings": 2, "first": "2024-07-01T08:00:00", "last": "2024-07-01T08:05:00"}
    totals = {"mean_mgdl": 105, "bolus_u": 3.5, "long_acting_u": 18, "carbs_g": 30, "timezone": "Europe/Paris"}
    assert summary == {
        "format": "plain",
        "patients": [patient | totals],
        "warnings": [
            "ash has values under 19 mg/dL, which are not counted as readings.",
            "ash has less than a day of readings, which is too short to train on.",
        ],
    }


def test_inspects_table_keeps_the_decimals_of_small_totals(tmp_path):
    path = write(tmp_path / "ash.csv", "time,bolus,long acting,carbs\n2024-07-01T06:00Z,1.5,20,1234.4\n")
    row = next(line for line in glucast("inspect", path).stdout.splitlines() if line.startswith("ash "))
    assert row.split()[-3:] == ["1.5", "20", "1,234"]


def test_a_refusal_is_one_sentence_and_a_failing_exit(tmp_path):
    done = run("glucast", "inspect", "absent.csv", "--json", cwd=tmp_path, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (1, "", "absent.csv does not exist: check the path.\n")


def test_add_copies_the_file_records_the_zone_and_retires_the_demo(workspace, tmp_path):
    export = write(tmp_path / "export.csv", csv(trace()))
    output = glucast("add", export, "--name", "ash", "--timezone", "Asia/Tokyo").stdout
    assert "Copied 1 file to data/raw/ash" in output
    assert "simulated patients are retired" in output
    assert subfolders(workspace.raw) == ["ash"]
    assert (workspace.raw / "ash/export.csv").read_bytes() == export.read_bytes()
    assert read_one(workspace.raw / "ash")[0].timezone == "Asia/Tokyo"
    assert "data/raw/ash is up to date" in glucast("add", export, "--name", "ash").stdout


def test_real_data_copied_in_by_hand_also_retires_the_demo(workspace):
    write(workspace.raw / "ash/log.csv", csv(trace()))
    run_stages(workspace, "ingest")
    assert subfolders(workspace.ingested) == ["ash"]


def test_a_new_export_of_the_same_name_overwrites_nothing(workspace, tmp_path):
    for start in ("2024-03-13", "2024-03-14"):
        add_source(workspace, write(tmp_path / "ash.csv", csv(trace(start))))
    assert len(read_one(workspace.raw / "ash")[0].glucose) == 96


def test_add_uses_and_keeps_the_settings_and_comments_that_are_there(workspace, tmp_path):
    settings = write(workspace.raw / "ash/source.yaml", "dayfirst: true  # a British meter\n")
    added = add_source(workspace, write(tmp_path / "ash.csv", "time,bg\n01/02/2024 08:00,90\n"), timezone="UTC")
    assert added.summary["patients"][0]["first"] == "2024-02-01T08:00:00"
    assert settings.read_text() == "dayfirst: true  # a British meter\ntimezone: UTC\n"


def test_a_refused_add_changes_nothing(workspace, tmp_path):
    good, bad = write(tmp_path / "good.csv", csv(trace())), write(tmp_path / "bad.csv", "a,b\n1,2\n")
    for cause, arguments in {
        "bad.csv could not be read": (bad,),
        "cannot name a folder": (good, "../outside"),
        "holds simulated patients": (good, "simulated"),
        "Mars/Olympus": (good, "ash", "Mars/Olympus"),
        "holds the workspace itself": (tmp_path,),
    }.items():
        with pytest.raises(GlucastError, match=cause):
            add_source(workspace, *arguments)
    assert [path.name for path in workspace.raw.iterdir()] == ["simulated"]
