import json
import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from glucast.cli import build_app
from glucast.vocabulary.logs import PatientLog, make_table
from glucast.workspace import Workspace
from glucast.workspace.log_store import save_log
from tests.support import run

USUAL = {"--glucose": 120, "--carbs": 50, "--bolus": 5}


def save_patient(workspace, name, meals=60, apart_min=300, boluses=True, rise=1.0):
    """From 120 mg/dL, glucose climbs evenly for three hours, by `rise` times 1.5 a gram less 10 a unit."""
    rng = np.random.default_rng(0)
    starts, carbs = np.arange(meals) * apart_min, rng.uniform(30, 70, meals)
    units = carbs / 10 * rng.uniform(0.7, 1.3, meals)
    read = np.arange(0, meals * apart_min, 5)
    mgdl = 120 + rise * (1.5 * carbs - 10 * units)[read // apart_min] * (read % apart_min).clip(max=180) / 180

    def table(which, minutes, **columns):
        times = pd.Timestamp("2025-01-06", tz="UTC") + pd.to_timedelta(minutes, unit="min")
        return make_table(which, {"time": times, **columns})

    (workspace.validated / name).mkdir(parents=True)
    log = PatientLog(
        name,
        "UTC",
        glucose=table("glucose", read, mgdl=mgdl).assign(flag=""),
        insulin=table("insulin", starts, kind="bolus", units=units) if boluses else make_table("insulin"),
        meals=table("meals", starts, carbs_g=carbs, fat_g=rng.uniform(5, 30, meals)),
    )
    save_log(log, workspace.validated / name)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    made = Workspace(tmp_path_factory.mktemp("meals"))
    (made.root / ".dvc").mkdir()
    made.params.write_text("unit: mmol/L\n")
    save_patient(made, "ash")
    save_patient(made, "few", meals=19)
    save_patient(made, "grazer", apart_min=100)
    save_patient(made, "flat", rise=0)
    save_patient(made, "[red]unbolused", boluses=False)
    return made


@pytest.fixture
def meal(workspace, monkeypatch):
    monkeypatch.chdir(workspace.root)

    def invoke(patient, **changes):
        options = USUAL | {f"--{name}": value for name, value in changes.items()}
        done = CliRunner().invoke(build_app(), ["meal", patient, "--json", *(f"{k}={v}" for k, v in options.items())])
        answer = json.loads(done.stdout)
        assert done.exit_code == ("refused" in answer)
        return answer

    return invoke


def forecasts(answer):
    return np.array([point["forecast"] for point in answer["points"]])


def test_json_has_the_curve_in_mgdl_with_its_band_and_past_error(meal):
    answer = meal("ash")
    assert [point["horizon_min"] for point in answer["points"]] == [15, 30, 45, 60, 90, 120, 180]
    assert all(point["lower"] < point["forecast"] < point["upper"] for point in answer["points"])
    assert forecasts(answer)[-1] == pytest.approx(120 + 1.5 * 50 - 10 * 5, abs=3)
    last = answer["backtest"][-1]
    assert (answer["meals"], last["meals"], answer["notes"]) == (60, 20, [])
    assert last["rmse_preview"] < last["rmse_average_meal"] < last["rmse_no_change"]


def test_more_carbohydrate_raises_the_curve_and_more_insulin_lowers_it(meal):
    usual = forecasts(meal("ash"))
    assert (forecasts(meal("ash", carbs=70)) > usual).all() and (forecasts(meal("ash", bolus=7)) < usual).all()


@pytest.mark.parametrize(
    ("patient", "changes", "reason", "words"),
    [
        ("asj", {}, "unknown_patient", "such as ash"),
        ("../validated/ash", {}, "unknown_patient", "glucast add"),
        ("few", {}, "too_few_meals", "has 19 logged meals"),
        ("grazer", {}, "too_few_meals", "nothing eaten in between"),
        ("ash", {"glucose": 6.7}, "glucose_out_of_range", "mmol/L"),
        ("ash", {"carbs": -1}, "invalid_amount", "--carbs"),
        ("ash", {"bolus": "nan"}, "invalid_amount", "--bolus"),
        ("ash", {"fibre": "inf"}, "invalid_amount", "--fibre"),
        ("ash", {"carbs": 500}, "unusual_amount", "--carbs 500"),
        ("ash", {"fat": 200}, "unusual_amount", "--fat 200"),
        ("[red]unbolused", {}, "unusual_amount", "leave that option out"),
    ],
)
def test_a_refusal_has_a_name_and_says_what_to_do(meal, patient, changes, reason, words):
    answer = meal(patient, **changes)
    assert set(answer) == {"refused", "message"}
    assert answer["refused"] == reason and words in answer["message"]


def test_refusing_a_bolus_names_no_other_dose(meal):
    assert re.findall(r"\d+", meal("ash", bolus=40)["message"]) == ["40"]


@pytest.mark.parametrize(
    ("patient", "changes", "words"),
    [
        ("ash", {"protein": 20, "fat": 10}, "--protein was not used"),
        ("ash", {"bolus": 0}, "Few logged meals are like this one"),
        ("flat", {}, "no better than a plain guess"),
        ("[red]unbolused", {"bolus": 0}, "whatever insulin is usually taken"),
    ],
)
def test_a_note_says_when_to_trust_the_curve_less(meal, patient, changes, words):
    assert words in meal(patient, **changes)["notes"][0]


def test_the_terminal_shows_the_curve_and_its_error_in_the_users_unit(workspace):
    shown = run("glucast", "meal", "[red]unbolused", "--glucose", 120, "--carbs", 50, cwd=workspace.root).stdout
    assert shown.startswith("[red]unbolused: 50 g of carbohydrate and no bolus, from 6.7 mmol/L")
    assert float(re.search(r"^forecast .* (\S+)$", shown, re.MULTILINE)[1]) == pytest.approx(145 / 18, abs=0.3)
    assert all(words in shown for words in ("90% band", "past error", "no change", "average meal"))
    assert shown.count("not a medical device") == 1
