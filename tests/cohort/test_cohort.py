from dataclasses import replace

import numpy as np
import pytest

from glucast.cohort.manifest import eligible, freeze, reason_to_move, with_splits
from glucast.cohort.rows import TrainingRows, frozen_rows, recent_rows_too
from glucast.errors import GlucastError
from glucast.features.build import build_features
from glucast.features.store import Summary
from glucast.vocabulary.units import HORIZONS_MIN
from glucast.workspace.settings import CohortSettings
from tests.made_up import DAY, START_MIN, validated_log

SETTINGS = CohortSettings()
PATIENT = Summary("UTC", False, True, 10_000, 8000, newest=40 * DAY, calibrate_from=27 * DAY, backtest_from=32 * DAY)
PATIENTS = {"ash": PATIENT, "birch": PATIENT}


@pytest.mark.parametrize(
    ("patients", "settings", "reason"),
    [
        (PATIENTS, SETTINGS, None),
        (PATIENTS | {"ash": replace(PATIENT, readings=13_999, newest=46.9 * DAY)}, SETTINGS, None),
        (PATIENTS | {"cedar": replace(PATIENT, readings=500)}, SETTINGS, None),
        (PATIENTS | {"ash": replace(PATIENT, readings=14_000)}, SETTINGS, "the readings have grown by 20%"),
        (PATIENTS | {"ash": replace(PATIENT, newest=47 * DAY)}, SETTINGS, "the newest reading is 7 days later"),
        ({"ash": PATIENT}, SETTINGS, "birch is gone"),
        (PATIENTS, CohortSettings(revision=1), "its settings have changed"),
    ],
)
def test_the_cohort_moves_only_for_its_stated_reasons(patients, settings, reason):
    assert reason_to_move(freeze(PATIENTS, SETTINGS, 3), patients, settings) == reason


@pytest.mark.parametrize(
    ("changes", "moves"),
    [
        ({"readings": 11_999, "newest": 46 * DAY}, False),
        ({"readings": 12_000}, True),
        ({"readings": 8000}, True),
        ({"newest": 31 * DAY}, True),
        ({"test_from": 33 * DAY}, True),
    ],
)
def test_a_split_stays_until_the_record_has_changed_by_a_fifth(changes, moves):
    frozen = with_splits(freeze(PATIENTS, SETTINGS, 3), PATIENTS, SETTINGS)
    later = replace(PATIENT, backtest_from=33 * DAY, **changes)
    now = with_splits(frozen, {"ash": later, "birch": PATIENT, "new": later}, SETTINGS)
    assert [each.backtest_from / DAY for each in now.splits.values()] == [33 if moves else 32, 32, 33]
    assert now.identity == frozen.identity


def test_the_candidates_rows_end_at_the_gate_and_no_target_reaches_it():
    log = validated_log(np.arange(0, 30 * DAY + 1, 5))
    (member,) = freeze({"ash": Summary.of(log, "v1")}, SETTINGS, 3).members.values()
    rows = recent_rows_too(build_features(log), member)
    assert (rows.origins[:, None] + HORIZONS_MIN)[np.isfinite(rows.changes)].max() == START_MIN + 27 * DAY - 5


def test_patients_who_opt_out_or_have_no_truth_stay_out():
    others = {"birch": replace(PATIENT, in_cohort=False), "cedar": replace(PATIENT, learnable=0)}
    assert list(eligible({"ash": PATIENT} | others)) == ["ash"]
    with pytest.raises(GlucastError, match="cohort: false"):
        eligible(others)


def test_long_logs_share_the_rows_that_short_ones_leave():
    members = freeze(PATIENTS | {"cedar": replace(PATIENT, learnable=2000)}, CohortSettings(max_rows=12_000), 3).members
    assert members["ash"].quota == 5000


def test_a_great_many_patients_are_sampled():
    members = freeze({f"p{number}": PATIENT for number in range(5000)}, SETTINGS, 3).members
    assert len(members) == 300
    assert sum(member.quota for member in members.values()) <= SETTINGS.max_rows


def test_frozen_rows_keep_to_the_quota_and_end_in_an_unbroken_run():
    log = validated_log(np.arange(0, 20 * DAY, 5))
    table = build_features(log)
    (member,) = freeze({"ash": Summary.of(log, "v1")}, CohortSettings(max_rows=1000), 3).members.values()
    rows = frozen_rows(table, member)
    assert len(rows) == 1000
    assert rows.origins[0] == table.origins[0]
    assert rows.origins[-1] == member.cut_off - 5
    assert set(np.diff(rows.since(member.calibrate_from).origins)) == {5}


def test_rows_are_drawn_in_proportion_to_their_weights():
    rows = TrainingRows(build_features(validated_log(np.arange(0, 15, 5))), np.array([0.5, 0.5, 2.0]))
    assert list(np.bincount(rows.draw(600, seed=0))) == [100, 100, 400]
