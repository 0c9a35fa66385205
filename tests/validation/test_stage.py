import re
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest

from glucast.errors import GlucastError
from glucast.validation import stage
from glucast.validation.expectations import check, comparable
from glucast.validation.quality import Quality
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log, save_log
from glucast.workspace.storage import atomic_folder, remove, subfolders
from tests.made_up import DAY, raw_log, table, validated_log, wandering

MARKUP = "<img src=x onerror=alert(1)>"
A_DAY = np.arange(0, DAY, 5)


def ingested(folder, *logs):
    workspace = Workspace(folder)
    workspace.params.write_text("compute: {workers: 1}")
    for log in logs:
        with atomic_folder(workspace.ingested / log.patient, "first") as store:
            save_log(log, store)
    return workspace


@pytest.fixture(scope="module")
def validated(tmp_path_factory):
    meals = table("meals", [60, 60, 90], carbs_g=[40, 40, 900], name=MARKUP)
    three_days = np.arange(0, 3 * DAY, 5)
    workspace = ingested(
        tmp_path_factory.mktemp("validated"),
        raw_log([*A_DAY, 5], [*wandering(288, 1), 999], "one day & more", meals=meals),
        raw_log(A_DAY[:-12], wandering(276, 2), "short"),
        raw_log(three_days, np.where(three_days < 1.2 * DAY, wandering(len(three_days), 3), 7.5), "misread"),
    )
    stage.run(workspace)
    return workspace


def test_every_row_is_accounted_for_on_disk(validated):
    folder = validated.validation / "one day & more"
    quality, clean = Quality.load(folder), load_log(validated.validated / folder.name)
    assert (quality.rows_in["glucose"], quality.rows_kept["glucose"], len(clean.glucose)) == (289, 288, 288)
    assert quality.set_aside == {"glucose": {"impossible value": 1}, "meals": {"duplicate": 1, "impossible value": 1}}
    aside = pd.read_parquet(folder / "set_aside_meals.parquet")
    assert aside[["carbs_g", "reason"]].to_numpy().tolist() == [[40, "duplicate"], [900, "impossible value"]]


def test_a_patient_with_under_a_day_is_left_out_and_the_others_go_on(validated):
    assert "only 23.0 hours" in Quality.load(validated.validation / "short").left_out
    assert subfolders(validated.validated) == ["one day & more"]


def test_a_failed_suite_stops_a_patient_who_has_enough_readings(validated):
    quality = Quality.load(validated.validation / "misread")
    assert quality.days > 1
    assert "expect_column_values_to_be_between(possible_share)" in quality.left_out


def test_the_suites_catch_what_cleaning_should_have(tmp_path):
    insulin = table("insulin", [0, 0], kind="potion", units=300.0)
    failed = check(comparable(validated_log([5, 5, 0], [100, 700, np.nan], insulin=insulin), 0), tmp_path)
    assert {name: sorted(each.split("_to_")[1] for each in found) for name, found in failed.items()} == {
        "glucose": ["be_between(mgdl)", "be_between(step_min)", "not_be_null(mgdl)"],
        "insulin": ["be_between(units)", "be_in_set(kind)", "be_unique()"],
    }


def test_the_data_docs_link_every_suite_and_hold_no_markup_of_the_users(validated):
    index = (validated.validation / "index.html").read_text()
    pages = [validated.validation / unquote(link) for link in re.findall(r'<a href="([^"]+)"', index)]
    assert all(page.is_file() for page in pages)
    assert (len(pages), index.count("FAILED")) == (6, 1)
    assert "one day &amp; more" in index
    assert not any(MARKUP in page.read_text() for page in pages)


def test_a_rerun_restores_lost_clean_rows_and_redoes_nobody_else(validated):
    untouched = (validated.validation / "short" / "quality.json").stat().st_mtime_ns
    remove(validated.validated)
    stage.run(validated)
    assert subfolders(validated.validated) == ["one day & more"]
    assert (validated.validation / "short" / "quality.json").stat().st_mtime_ns == untouched


def test_the_stage_fails_and_says_why_when_nobody_is_left(tmp_path, capsys):
    with pytest.raises(GlucastError, match="No patient passed validation"):
        stage.run(ingested(tmp_path, raw_log([0, 5], [0.0, 0.0])))
    assert "ash is left out" in capsys.readouterr().err
