"""A workspace that grew day by day holds what one built at once from the same files and cohort holds."""

import shutil
import signal

import pandas as pd
import pytest

from glucast.cli.stage import STAGES
from glucast.cohort.manifest import MANIFEST_FILE, Manifest
from glucast.demo.simulator import as_plain_table, simulate
from glucast.workspace.storage import remove
from tests.nightly.support import contents, day, die_at_rename, in_child
from tests.support import copy_workspace, make_workspace, run_stages

FIRST = 62  # days: ten partitions, the last of which closes on the fifth new day
PARAMS = {"tune.trials": {}, "train.families": ["ridge", "forest"], "train.epochs": 1, "cohort.max_rows": 2000}
LOGS = {
    name: as_plain_table(simulate(name, seed, days=FIRST + 8, sensor_step_min=step)).drop(columns="steps")
    for name, seed, step in (("ash", 1, 5), ("birch", 2, 15), ("cedar", 3, 15))
}


def export(workspace, patient, since, until, name=None, change=lambda rows: rows):
    log = LOGS[patient]
    (workspace.raw / patient).mkdir(exist_ok=True)
    rows = log[(log["time"] >= day(since)) & (log["time"] < day(until))].copy()
    change(rows).to_csv(workspace.raw / patient / f"{name or until}.csv", index=False, float_format="%g")


def meal_on(workspace, patient, number):
    (workspace.raw / patient / f"meal {number}.csv").write_text(f"time,carbs_g\n{day(number).isoformat()},77\n")


def built_at_once(grown, folder, *cohort_files):
    """With nothing remembered, and of the cohort only the files named, or else its frozen logs too."""
    workspace = make_workspace(folder, {}, PARAMS)
    shutil.copytree(grown.raw, workspace.raw, dirs_exist_ok=True)
    shutil.copytree(grown.cohort, workspace.cohort, ignore=lambda _, names: set(names) - set(cohort_files or names))
    run_stages(workspace)
    return workspace


def assert_same(grown, at_once):
    for store in ("ingested", "validated", "features", "patients", "predictions", "candidates"):
        assert contents(getattr(grown, store)) == contents(getattr(at_once, store)), store
    for table in ("by_patient.parquet", "alarms.parquet", "../alarms.parquet"):
        pd.testing.assert_frame_equal(*(pd.read_parquet(each.scores / table) for each in (grown, at_once)))


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    workspace = make_workspace(tmp_path_factory.mktemp("growth") / "started", {}, PARAMS)
    for patient in ("ash", "birch"):
        for since, until in ((0, 20), (20, 24), (24, FIRST)):
            export(workspace, patient, since, until)
    run_stages(workspace)
    return workspace


def test_a_new_day_rewrites_only_the_newest_partitions_and_the_backtest_appends(started, tmp_path):
    workspace = copy_workspace(started, tmp_path / "grown")
    export(workspace, "ash", FIRST, FIRST + 1)
    run_stages(workspace)
    for store in ("features", "predictions"):
        before, after = (set(contents(getattr(each, store))) for each in (started, workspace))
        assert len(before) > 3
        assert [(name[:3], name.split("/")[-1][:10]) for name in before ^ after] == [("ash", "2025-03-06")] * 2
    keys = ["patient", "model", "horizon_min", "origin"]
    before, after = (pd.read_parquet(each.predictions).set_index(keys)["forecast"] for each in (started, workspace))
    assert after.loc[before.index].equals(before)
    assert after.index.difference(before.index).get_level_values("origin").min() >= day(FIRST)
    assert contents(workspace.patients) == contents(started.patients)


def test_growing_through_late_corrected_and_deleted_rows_and_kills_equals_building_at_once(started, tmp_path):
    grown = copy_workspace(started, tmp_path / "grown")

    def raised(rows):
        return rows.assign(glucose_mgdl=rows["glucose_mgdl"] + 2)

    events = {
        1: lambda: meal_on(grown, "ash", FIRST - 2.5),
        2: lambda: (export(grown, "ash", FIRST - 3, FIRST + 2, "overlap"), export(grown, "cedar", 55, FIRST + 2)),
        3: lambda: export(grown, "ash", FIRST, FIRST + 1, change=raised),
        4: lambda: (grown.raw / "birch" / f"{FIRST + 2}.csv").unlink(),
        5: lambda: ((grown.raw / "ash/overlap.csv").unlink(), export(grown, "cedar", FIRST + 2, FIRST + 5)),
    }
    for number in range(1, 7):
        for patient in ("ash", "birch"):
            export(grown, patient, FIRST + number - 1, FIRST + number)
        events.get(number, lambda: None)()
        for place, stage in enumerate(STAGES):
            if stage in ("ingest", "validate", "features", "evaluate", "refit") and (place + number) % 2:
                killed = in_child(lambda: (die_at_rename(number + 1), run_stages(grown, stage)))  # noqa: B023
                assert killed == signal.SIGKILL
            run_stages(grown, stage)
    assert Manifest.load(grown.cohort).identity == Manifest.load(started.cohort).identity
    assert_same(grown, built_at_once(grown, tmp_path / "from the manifest", MANIFEST_FILE))

    # These reach rows that the cohort has frozen, and the look-back of the partitions after them.
    meal_on(grown, "ash", 44.5)
    export(grown, "ash", 20, 24, change=raised)
    (grown.raw / "birch/24.csv").unlink()
    remove(grown.memos / "birch")
    run_stages(grown)
    assert contents(grown.population) == contents(started.population)
    assert_same(grown, built_at_once(grown, tmp_path / "from the frozen cohort"))
