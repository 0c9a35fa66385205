import pandas as pd
import pytest

from glucast.readers.files import raw as files
from glucast.readers.ingest.reading import read_path
from tests.readers.support import amounts, csv, read_one, trace, write


def flat(**columns):
    return trace(rows=24).rename(columns={"time": "date", "glucose": "CGM"}).assign(id=5, **columns)


def read_flat(folder, table):
    return read_one(write(folder / "flat.csv", csv(table)), "UTC")


def test_total_insulin_is_not_counted_again_and_gaps_are_no_readings(tmp_path):
    table = flat(bolus=0.0, basal=0.05, insulin=0.05, carbs=0)
    table.loc[2, ["CGM", "bolus", "insulin", "carbs"]] = [None, 3.0, 3.05, 40]
    log, warnings = read_flat(tmp_path, table)
    assert len(log.glucose) == 23
    assert log.insulin.groupby("kind")["units"].sum().to_dict() == pytest.approx({"bolus": 3, "basal_dose": 1.2})
    assert amounts(log.meals, "carbs_g") == {"00:10": 40}
    assert not warnings


def test_basal_under_injections_is_a_long_acting_dose(tmp_path):
    log, _ = read_flat(tmp_path, flat(basal=[22] + [0] * 23, insulin_delivery_modality="MDI"))
    assert log.insulin[["kind", "units"]].to_numpy().tolist() == [["long_acting", 22]]


def test_basal_in_units_an_hour_is_noticed(tmp_path):
    log, warnings = read_flat(tmp_path, flat(basal=1.2))
    assert log.insulin["units"].sum() == pytest.approx(2.4)
    assert "read as U/h" in warnings


def test_own_split_follows_is_test_only_where_that_marks_the_end(tmp_path):
    write(tmp_path / "source.yaml", "own_split: true")
    marks = [False] * 12 + [True] * 12
    assert read_flat(tmp_path, flat(is_test=marks))[0].test_from == pd.Timestamp("2024-03-13 01:00Z")
    log, warnings = read_flat(tmp_path, flat(is_test=marks[::-1]))
    assert log.test_from is None
    assert "does not mark the end" in warnings


def test_parquet_is_read_in_blocks_and_keyed_by_study_and_id(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_BLOCK_ROWS", 10)
    one, other = flat(source_file="Loop"), flat(source_file="DCLP3", CGM=200.0)
    pd.concat([one[:15], other, one[15:]]).rename(columns={"CGM": "cgm"}).to_parquet(tmp_path / "net.parquet")
    logs, _ = read_path(tmp_path / "net.parquet")
    assert {log.patient: log.glucose["mgdl"].tolist() for log in logs} == {
        "net-DCLP3-5": [200] * 24,
        "net-Loop-5": one["CGM"].tolist(),
    }
