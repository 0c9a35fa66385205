"""The pages in a real browser."""

import json
import re
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest

from glucast.release.nights import last_night, night_path
from glucast.report import write_report
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log
from tests.report.names import HOSTILE_ID, HOSTILE_MEAL
from tests.support import copy_workspace, set_params


def visit(page, workspace, patient=None):
    page.goto((workspace.report / (f"patients/{patient}" if patient else "") / "index.html").as_uri())


def cells(page, label):
    rows = page.get_by_role("region", name=label, exact=True).locator("tbody tr")
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))")


def entries(page):
    return page.locator("#events button").evaluate_all(
        "all => all.map(each => [...each.children].map(c => c.textContent))"
    )


def test_the_first_page_gives_the_figures_of_the_metrics_file(page, reported):
    visit(page, reported)
    metrics = json.loads(reported.metrics.read_text())
    shown = {model: float(errors[3]) for model, *errors in cells(page, "Error by model and minutes ahead")}
    assert shown == pytest.approx({model: each["rmse_60"] for model, each in metrics.items()}, abs=0.056)
    header = page.inner_text("header")
    assert f"On 2 patients, the best model is {min(metrics, key=lambda model: metrics[model]['rmse_60'])}." in header
    assert "Simulated." in header
    assert page.inner_text("body").count("not a medical device") == 1


def test_whoever_is_missing_from_the_figures_is_named_with_the_reason(page, reported):
    visit(page, reported)
    problems = page.inner_text("#attention")
    assert "<b>brief is left out: only" in problems
    assert "stuck is not scored" in problems
    page.get_by_role("link", name="Data Docs").click()
    assert "<b>brief" in page.inner_text("table")


def test_the_table_sorts_both_ways_with_the_unscored_last(page, reported):
    visit(page, reported)
    for descending in (False, True):
        page.get_by_role("button", name="RMSE").click()
        *scored, last = cells(page, "Patients")
        errors = [float(row[1]) for row in scored]
        assert (errors, last[:2]) == (sorted(errors, reverse=descending), ["stuck", "–"])
    page.locator("#find").evaluate("box => box.closest('p').hidden = false")  # it shows from eleven patients on
    page.fill("#find", "BIR")
    assert page.locator("#sortable tbody tr:visible a").all_inner_texts() == ["birch"]


def test_a_patient_id_and_a_meal_name_stay_text(page, reported):
    visit(page, reported)
    assert HOSTILE_MEAL.replace("`", "") in page.inner_text("#nights")
    assert page.locator("img, main script, li i").count() == 0
    page.locator("#sortable").get_by_role("link", name="Zoë").click()
    assert page.text_content("h1") == HOSTILE_ID
    assert page.title().startswith(HOSTILE_ID)
    assert any(text.startswith(f"{HOSTILE_MEAL}, ") for _, text in entries(page))
    assert page.locator("img").count() == 0
    page.get_by_role("link", name="glucast report").click()
    assert page.text_content("h1") == "How well glucose was forecast"


@pytest.mark.parametrize("patient", [None, HOSTILE_ID, "birch", "stuck"], ids=["first", "pump", "slow", "unscored"])
def test_every_view_works_and_fits_a_phone_and_paper(page, reported, patient):
    page.set_viewport_size({"width": 360, "height": 740})
    visit(page, reported, patient)
    assert page.evaluate(Path(__file__).with_name("click_through.js").read_text()) == []
    for media, width in (("screen", 360), ("print", 690)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_day_browser_shows_the_backtests_own_forecast_at_local_time(page, reported):
    visit(page, reported, HOSTILE_ID)
    page.select_option("#day", "2025-03-31")
    page.get_by_label("Earlier day").click()
    page.select_option("#horizon", "60")
    page.locator("#day-plot").hover()
    page.locator("#day-plot").press("ArrowRight")
    clock, *figures = re.match(
        r"(\d\d:\d\d): (\d+) mg/dL\. Forecast for 60 min later: (\d+) \((\d+) to (\d+)\); the reading was (\d+)\.",
        page.inner_text("#readout"),
    ).groups()
    origin = pd.Timestamp(f"2025-03-30 {clock}", tz="Europe/London")
    table = pd.read_parquet(reported.predictions, filters=[("patient", "==", HOSTILE_ID), ("horizon_min", "==", 60)])
    made = table[table["origin"] == origin].set_index("model")
    expected = [made.loc["persistence", "forecast"], *made.loc["ensemble", ["forecast", "lower", "upper", "actual"]]]
    assert list(map(int, figures)) == pytest.approx(expected, abs=0.5)
    assert "12:25" <= clock <= "12:40"  # the middle of a day of 23 hours


def test_the_day_browser_lists_every_alarm_and_meal(page, reported):
    visit(page, reported, HOSTILE_ID)
    alarms, listed = pd.read_parquet(reported.alarms), []
    for date in ("2025-03-29", "2025-03-30", "2025-03-31", "2025-04-01"):
        page.select_option("#day", date)
        listed += [(f"{date} {clock}", text) for clock, text in entries(page)]
    meals = load_log(reported.validated / HOSTILE_ID).meals["time"]
    expected = {
        "Low alarm": alarms.loc[alarms["patient"] == HOSTILE_ID, "time"],
        "g carbs": meals[meals >= "2025-03-29"],
    }
    for words, times in expected.items():
        local = times.dt.tz_convert("Europe/London").dt.strftime("%Y-%m-%d %H:%M").tolist()
        assert [time for time, text in listed if words in text] == local != []


def test_choosing_an_alarm_shows_what_was_forecast_then(page, reported):
    visit(page, reported, HOSTILE_ID)
    page.select_option("#day", page.locator("#day option", has_text="alarm").first.get_attribute("value"))
    alarm = page.locator("#events button", has_text="Low alarm").first
    alarm.click()
    assert re.match(
        rf"{alarm.locator('time').inner_text()}: .* Chance of a low soon: \d+%", page.inner_text("#readout")
    )


def test_the_page_says_which_version_serves_and_why(page, reported):
    visit(page, reported, "birch")
    reason = last_night(reported).decisions["birch"][0].reason
    assert f"Version 1 makes the live forecasts. The reason on record: “{reason}”" in page.inner_text("#serving")


def test_the_users_unit_high_alarms_and_the_trend_over_the_nights(page, reported, tmp_path):
    workspace = copy_workspace(reported, tmp_path / "copy")
    set_params(workspace.params, {"unit": "mmol/L", "alarms.high": True})
    first = last_night(workspace)
    for number, rmse in ((2, 36.032), (3, 18.016)):
        later = {"number": number, "time": first.time + timedelta(days=number - 1)}
        first.model_copy(update=later | {"metrics": {"ensemble": {"rmse_60": rmse}}}).save(
            night_path(workspace, number)
        )
    write_report(Workspace(workspace.root))
    visit(page, workspace)
    newest = [[row[0], row[1], *row[-2:]] for row in cells(page, "The newest nights")[:2]]
    assert newest == [["3 Apr 2025, 03:00", "3", "1.00", "–"], ["2 Apr 2025, 03:00", "3", "2.00", "–"]]
    assert page.locator("#trend .plot .main use").count() == 3
    assert "over 13.9 mmol/L" in page.inner_text("#high-alarms")
    visit(page, workspace, "birch")
    page.locator("#day-plot").hover()
    assert re.search(r": \d+\.\d mmol/L\..*Chance of a high soon", page.inner_text("#readout"))
    assert "mg/dL" not in page.inner_text("body")
