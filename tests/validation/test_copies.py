import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest

from glucast.readers.ingest.reading import read_path
from glucast.validation.clean import sift
from glucast.validation.copies import find_copies
from glucast.workspace.memo import Memo
from glucast.workspace.settings import ValidateSettings
from glucast.workspace.storage import array_digest
from tests.made_up import DAY, START_MIN, at, raw_log, table, wandering
from tests.support import SHARED, needs_shared

TIMES = np.arange(0, 8 * DAY, 5)


def copies_among(*logs, memos=None, loaded=None):
    by_name = {log.patient: log for log in logs}
    keys = {name: array_digest(log.glucose["mgdl"].to_numpy()) for name, log in sorted(by_name.items())}

    def load(patient, tables):
        if loaded is not None:
            loaded.append(patient)
        return by_name[patient]

    with TemporaryDirectory() as empty:
        folder = memos or Path(empty)
        return find_copies(keys, load, lambda patient: Memo(folder / patient), Memo(folder / "_shared"))


def test_only_who_changed_is_read_again_and_a_copy_that_comes_or_goes_is_noticed(tmp_path):
    ash, birch, cedar = (raw_log(TIMES, wandering(len(TIMES), seed), name) for seed, name in enumerate("abc"))
    assert copies_among(ash, birch, cedar, memos=tmp_path) == {}
    copy, loaded = raw_log(TIMES, np.where(TIMES < 5 * DAY, birch.glucose["mgdl"], ash.glucose["mgdl"]), "b"), []
    assert copies_among(ash, copy, cedar, memos=tmp_path, loaded=loaded) == copies_among(ash, copy, cedar) != {}
    assert "c" not in loaded
    loaded.clear()
    assert copies_among(ash, copy, cedar, memos=tmp_path, loaded=loaded)
    assert loaded == []
    assert copies_among(copy, cedar, memos=tmp_path) == {}


def test_strangers_on_one_time_grid_are_no_copies():
    assert copies_among(*(raw_log(TIMES, wandering(len(TIMES), seed), f"p{seed}") for seed in range(12))) == {}


def test_two_stuck_sensors_are_no_copies():
    assert copies_among(raw_log(TIMES, 40.0, "ash"), raw_log(TIMES, 40.0, "birch")) == {}


@pytest.mark.parametrize(("owner", "other"), [("ash", "birch"), ("birch", "ash")])
def test_a_pasted_stretch_leaves_the_trace_that_it_does_not_join(owner, other):
    own = wandering(len(TIMES), 1)
    pasted = (TIMES >= 2 * DAY + 1300) & (TIMES <= 5 * DAY + 100)
    found = copies_among(raw_log(TIMES, own, owner), raw_log(TIMES, np.where(pasted, own, own + 90), other))
    (stretch,) = found.pop(other)
    assert (stretch.owner, found) == (owner, {})
    assert (stretch.first - START_MIN, int(stretch.last - START_MIN)) == (2 * DAY + 1300, 5 * DAY + 100)


def test_of_two_whole_copies_the_one_with_meals_stays():
    with_meals = raw_log(TIMES, patient="birch", meals=table("meals", [600], carbs_g=40.0))
    assert list(copies_among(raw_log(TIMES, patient="ash"), with_meals)) == ["ash"]


def test_of_three_whole_copies_one_stays():
    assert sorted(copies_among(*(raw_log(TIMES, patient=name) for name in "abc"))) == ["b", "c"]


@needs_shared
def test_t1d_uom_2304_loses_the_whole_stretch_that_holds_2303(tmp_path):
    folder = tmp_path / "t1d-uom" / "Glucose Data"
    folder.mkdir(parents=True)
    for number in (2303, 2304, 2307):
        shutil.copy(SHARED / "data/t1d-uom/Glucose Data" / f"UoMGlucose{number}.csv", folder)
    logs = {log.patient[-4:]: log for log in read_path(folder.parent)[0]}
    found = copies_among(*logs.values())
    assert list(found) == [logs["2304"].patient]
    clean, _ = sift(logs["2304"], ValidateSettings(), at(0), found[logs["2304"].patient])
    assert clean.glucose["time"].iloc[0] == pd.Timestamp("2023-12-31 09:25", tz="Europe/London")
    assert len(clean.glucose) == 8609
