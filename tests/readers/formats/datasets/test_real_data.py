"""The published data sets, against figures that were worked out without glucast."""

import runpy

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
