import re

import pandas as pd
import pytest

from glucast.demo.simulator import simulate
from tests.readers.formats.datasets.samples import OHIO
from tests.readers.support import amounts, read_one, utc, write
from tests.support import make_workspace, run_stages


def ohio_file(own_id, glucose):
    events = "".join(f'<event ts="{row.time:%d-%m-%Y %H:%M:%S}" value="{row.mgdl:g}"/>' for row in glucose.itertuples())
    return f'<patient id="{own_id}"><glucose_level>{events}</glucose_level><basal/><meal/></patient>'


def write_person(folder, own_id, days=2, test_days=1):
    glucose = simulate("", seed=1, days=days, start="2031-05-01").glucose
    is_test = glucose["time"] >= pd.Timestamp("2031-05-01", tz="UTC") + pd.Timedelta(days=days - test_days)
    write(folder / f"train/{own_id}-ws-training.xml", ohio_file(own_id, glucose[~is_test]))
    write(folder / f"test/{own_id}-ws-testing.xml", ohio_file(own_id, glucose[is_test]))
    return glucose


def test_every_signal_is_read_day_first(tmp_path):
    write(tmp_path / "ohio/900-ws-training.xml", OHIO)
    log, warnings = read_one(tmp_path / "ohio")
    assert (log.patient, warnings) == ("ohio-900", "")
    assert utc(log.glucose["time"])[0] == "2031-05-01 06:00"
    assert amounts(log.glucose, "mgdl", kind="sensor") == {"06:00": 104, "12:00": 163}
    assert amounts(log.glucose, "mgdl", kind="fingerstick") == {"06:02": 99}
    assert amounts(log.insulin, "units") == {"08:00": 4, "08:01": 2}
    assert amounts(log.insulin, "duration_min") == {"08:01": 60}
    assert amounts(log.insulin, "rate_u_h") == {"00:00": 0.9, "10:00": 0, "10:45": 0.9}
    assert amounts(log.meals, "carbs_g") == {"08:10": 55}
    assert amounts(log.sleep, "duration_min") == {"05:30": 420}
    assert amounts(log.activity, "exercise_min") == {"10:30": 30}
    assert amounts(log.activity, "steps") == {"10:10": 480}


def test_a_file_without_a_diary_takes_its_meals_from_the_pump(tmp_path):
    log, _ = read_one(write(tmp_path / "900.xml", re.sub("<meal>.*</meal>", "<meal/>", OHIO)))
    assert amounts(log.meals, "carbs_g") == {"08:00": 50}


def test_the_last_basal_rate_of_the_training_file_runs_on_into_the_test_file(tmp_path):
    write(tmp_path / "train/900-ws-training.xml", OHIO)
    write(tmp_path / "test/900-ws-testing.xml", re.sub("<basal>.*</basal>", "", OHIO).replace("01-05", "02-05"))
    rates = read_one(tmp_path)[0].insulin.dropna(subset="rate_u_h")
    assert amounts(rates[rates["time"] >= "2031-05-02"], "rate_u_h") == {"00:00": 0.9, "10:00": 0, "10:45": 0.9}


@pytest.mark.parametrize(
    ("own_id", "settings", "test_from"),
    [
        ("559", "", None),
        ("559", "own_split: true", "2031-05-02 00:00Z"),
        ("540", "own_split: true", "2031-05-02 01:00Z"),
    ],
)
def test_own_split_starts_at_the_test_file_and_for_2020_an_hour_later(tmp_path, own_id, settings, test_from):
    glucose = write_person(tmp_path, own_id)
    write(tmp_path / "source.yaml", settings)
    log, _ = read_one(tmp_path)
    assert log.glucose["mgdl"].tolist() == glucose["mgdl"].tolist()
    assert log.test_from == (test_from and pd.Timestamp(test_from))


def test_own_split_without_a_test_file_says_so(tmp_path):
    write(tmp_path / "source.yaml", "own_split: true")
    log, warnings = read_one(write(tmp_path / "900-ws-training.xml", OHIO))
    assert log.test_from is None
    assert "no testing file" in warnings


def test_with_own_split_the_backtest_is_the_test_file(tmp_path):
    workspace = make_workspace(tmp_path / "w", tables={}, params={"tune.trials": {"ridge": 0}})
    glucose = write_person(workspace.raw / "ohio", "540", days=7, test_days=3)
    write(workspace.raw / "ohio/source.yaml", "own_split: true")
    run_stages(workspace, "ingest", "validate", "features", "cohort", "tune", "train", "evaluate")
    origins = pd.read_parquet(workspace.predictions, filters=[("model", "==", "ensemble")])["origin"]
    scored = glucose["time"][glucose["time"] >= "2031-05-05 01:00Z"]
    assert origins.min() == scored.min()
    assert origins.nunique() > 0.98 * len(scored)
