"""The published data sets, against figures that were worked out without glucast."""

import runpy

import pandas as pd
import pytest

from glucast.readers.ingest.reading import read_path
from glucast.readers.ingest.summary import inspect_path
from tests.support import SHARED, needs_shared

pytestmark = needs_shared
DATA = SHARED / "data"


def test_t1d_uom_readings_equal_the_independent_scorers():
    truth = runpy.run_path(SHARED / "tools/score.py")["read_t1d_uom"](DATA / "t1d-uom")
    logs, _ = read_path(DATA / "t1d-uom/Glucose Data")
    assert [log.patient.rpartition("-")[2] for log in logs] == list(truth)
    for log, expected in zip(logs, truth.values(), strict=True):
        ours = log.glucose[log.glucose["mgdl"] > 19].drop_duplicates("time").set_index("time")["mgdl"]
        ours = ours[expected.index[0] :]
        repeated_hour = (ours.index >= "2023-10-29 00:00Z") & (ours.index < "2023-10-29 02:00Z")  # the scorer drops it
        assert ours.index[~repeated_hour].as_unit("ns").equals(expected.index)
        assert (ours[~repeated_hour].to_numpy() == expected.to_numpy()).all()


@pytest.mark.parametrize(
    ("path", "patients", "own_id", "figures"),
    [
        ("d1namo", 9, "d1namo-008", (1140, "2014-09-30T10:06", "2014-10-04T09:01", 130)),
        ("brist1d/P15.csv", 1, "P15", (61851, "2023-06-08T22:54", "2024-01-12T15:13", 152)),
        ("hall2018", 57, "hall2018-2133-011", (1933, "2017-01-10T15:29", "2017-01-19T21:23", 95)),
        ("hupa-ucm", 3, "hupa-ucm-HUPA0010P", (2976, "2018-11-07T15:35", "2018-11-17T23:30", 136)),
    ],
)
def test_inspect_gives_the_known_totals(path, patients, own_id, figures):
    found = {patient["id"]: patient for patient in inspect_path(DATA / path)["patients"]}
    patient = found[own_id]
    assert len(found) == patients
    assert (patient["readings"], patient["first"][:16], patient["last"][:16], round(patient["mean_mgdl"])) == figures


def logs_by_id(folder):
    logs, warnings = read_path(DATA / folder)
    return {log.patient.rpartition("-")[2]: log for log in logs}, warnings


@pytest.mark.parametrize(
    ("folder", "people", "readings"), [("brist1d", 20, 848_574), ("hall2018", 57, 105_426), ("physiocgm", 9, 201_586)]
)
def test_real_sensors_are_read_whole_and_never_doubted(folder, people, readings):
    logs, warnings = read_path(DATA / folder)
    assert (len(logs), sum((log.glucose["kind"] == "sensor").sum() for log in logs)) == (people, readings)
    assert not warnings


def test_ddatshr_gives_each_adolescent_their_readings_scans_and_strips():
    logs, warnings = logs_by_id("ddatshr")
    kinds = pd.concat(log.glucose["kind"] for log in logs.values()).value_counts()
    assert len(logs) == 11
    assert kinds.to_dict() == {"sensor": 51_039, "scan": 5_627, "fingerstick": 9}
    assert logs["903"].glucose["time"].min() == pd.Timestamp("2019-10-15T00:14:00+0200")
    assert all("Non-numeric" in warning for warning in warnings)


def test_brist1d_pump_keeps_every_unit_and_tells_basal_from_boluses():
    logs, warnings = logs_by_id("brist1d-pump")
    assert list(logs) == ["P03", "P13", "P23"]
    assert all("basal and boluses together" in warning for warning in warnings)
    for name, log in logs.items():
        raw, units = pd.read_csv(DATA / f"brist1d-pump/{name}.csv.gz", low_memory=False), log.insulin["units"]
        assert len(log.glucose) == raw["bg"].count()
        assert (units.sum(), log.meals["carbs_g"].sum()) == pytest.approx((raw["insulin"].sum(), raw["carbs"].sum()))
        assert 3 < (log.insulin["kind"] == "bolus").sum() / 98 < 12  # a day


def test_hupa_ucm_24_has_no_doses_where_its_files_have_only_marks():
    logs, warnings = logs_by_id("hupa-ucm-24")
    unbolused = [name[4:8] for name, log in logs.items() if not (log.insulin["kind"] == "bolus").any()]
    assert len(logs) == 24
    assert unbolused == ["0011", "0015", "0018", "0019", "0020", "0021"]
    assert logs["HUPA0017P"].insulin["units"].min() >= 0
    assert any("HUPA0011P" in warning and "could be grams or portions" in warning for warning in warnings)
