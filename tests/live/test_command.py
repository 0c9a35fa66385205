import io
import json

import pytest
from rich.console import Console
from typer.testing import CliRunner

from glucast import GlucastError
from glucast.cli import build_app
from glucast.terminal.chart import chart, points_table
from glucast.vocabulary.points import make_points
from glucast.vocabulary.units import HORIZONS_MIN
from tests.live.logs import FALLING, STEADY, append_readings, last_reading
from tests.support import set_params


@pytest.fixture
def forecast(monkeypatch):
    def invoke(workspace, *arguments):
        monkeypatch.chdir(workspace.root)
        return CliRunner().invoke(build_app(), ["forecast", *arguments], catch_exceptions=False)

    return invoke


def test_json_is_the_contract_and_nothing_else(trained, forecast):
    last = last_reading(trained, "ash")
    answer = json.loads(forecast(trained, "ash", "--at", last.isoformat(), "--json").stdout)
    assert (answer["patient"], answer["origin"], answer["version"]) == ("ash", f"{last:%Y-%m-%dT%H:%M:%SZ}", 0)
    assert tuple(point["horizon_min"] for point in answer["points"]) == HORIZONS_MIN
    assert all(point["lower"] <= point["forecast"] <= point["upper"] for point in answer["points"])
    assert 0 <= answer["low_risk"] <= 1
    assert isinstance(answer["alarm"], bool)
    assert "not a medical device" in answer["notice"]


@pytest.mark.parametrize(("patient", "reason"), [("ash", "stale_readings"), ("[red]x", "unknown_patient")])
def test_a_refusal_is_json_too_and_fails(trained, forecast, patient, reason):
    done = forecast(trained, patient, "--json")
    answer = json.loads(done.stdout)
    assert (done.exit_code, answer["refused"]) == (1, reason)
    assert patient in answer["message"]


def test_the_replay_that_a_stale_refusal_suggests_works(trained, forecast):
    suggested = json.loads(forecast(trained, "birch", "--json").stdout)["message"].split("`")[1]
    assert forecast(trained, "birch", *suggested.split()).exit_code == 0


def test_the_terminal_shows_the_users_unit_the_alarm_and_one_notice(workspace, forecast):
    set_params(workspace.params, {"unit": "mmol/L"})
    last = append_readings(workspace, "cedar", STEADY + FALLING)[-1]
    shown = forecast(workspace, "cedar", "--at", last.isoformat()).stdout
    assert "cedar: 3.2 mmol/L" in shown
    assert "LOW ALARM: the chance of being under 3.9 mmol/L" in shown
    assert "mg/dL" not in shown
    assert shown.count("not a medical device") == 1
    assert "This is the candidate" in shown


def test_watch_and_at_exclude_each_other(trained, forecast):
    with pytest.raises(GlucastError, match="only one"):
        forecast(trained, "ash", "--watch", "--at", "2025-01-10")


@pytest.mark.parametrize("width", [40, 80, 200])
def test_the_chart_draws_each_value_on_its_row_within_the_width(width):
    points = make_points([60, 180], [70, 70], [50, 40], [120, 180])
    lines = chart([(-120, 180), (0, 120)], points, "mg/dL", "now", width).plain.splitlines()
    rows = {line[:5].strip(): line[7:] for line in lines}
    assert (rows["180"][0], rows["180"][-1], rows["70"][-1]) == ("•", "░", "◆")
    assert max(map(len, lines)) <= width


def test_a_narrow_terminal_keeps_every_number_whole():
    console = Console(width=50, record=True, file=io.StringIO())
    console.print(points_table(make_points(HORIZONS_MIN, [200] * 7, [190] * 7, [400] * 7), "mmol/L"))
    text = console.export_text()
    assert (text.count("11.1"), text.count("22.2"), text.isascii()) == (7, 7, True)


def test_the_chart_holds_a_sensors_whole_range_on_one_screen():
    text = chart([(-5, 600), (0, 20)], make_points([180], [300], [39], [600]), "mmol/L").plain
    assert len(text.splitlines()) <= 21
    assert text.count("•") == 3  # one is the legend's
