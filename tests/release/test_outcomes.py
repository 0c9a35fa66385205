"""Each night scores what was serving on the readings that have arrived since."""

import numpy as np
import pandas as pd
import pytest

from glucast import Forecaster
from glucast.features.build import build_features
from glucast.release.nights import recorded_nights
from glucast.release.outcomes import Said, added, figures_of, tally
from glucast.release.versions import roll_back
from glucast.report import write_report
from tests.made_up import DAY, START_MIN, validated_log
from tests.nightly.support import FIRST_DAYS, day, night, readings, send

HOUR = pd.Timedelta(hours=1)


def live(workspace, since, until):
    """What birch was told an hour ahead at each reading in the span, by the public API."""
    forecaster, log = Forecaster("birch", workspace.root), readings("birch", until + 1)
    origins = log["time"][(log["time"] >= day(since)) & (log["time"] < day(until))]
    points = {origin: forecaster.forecast(log, at=origin).points[3] for origin in origins}
    return pd.DataFrame(map(vars, points.values()), index=list(points))


def assert_figures(served, said, until):
    truth = readings("birch", until).set_index("time")["glucose_mgdl"]
    said = said[said.index <= truth.index[-1] - 3 * HOUR]
    said = said.assign(now=truth, actual=truth.reindex(said.index + HOUR).to_numpy()).dropna()
    expected = [np.sqrt(((said["actual"] - said[name]) ** 2).mean()) for name in ("forecast", "now")]
    assert [served["rmse_60"], served["persistence_60"]] == pytest.approx(expected, abs=0.011)
    assert served["inside_band_60"] == pytest.approx(
        said["actual"].between(said["lower"], said["upper"]).mean(), abs=0.001
    )


def test_the_figures_are_those_of_the_forecasts_that_were_given_through_a_promotion_and_a_rollback(workspace):
    assert recorded_nights(workspace)[0].served == {"patients": 0}
    said = live(workspace, FIRST_DAYS, FIRST_DAYS + 1)
    send(workspace, "birch", FIRST_DAYS + 1)
    done = night(workspace)
    assert (done.promoted, done.served["patients"]) == (["birch"], 1)
    assert_figures(done.served, said, FIRST_DAYS + 1)

    parts = [said[said.index > said.index[-1] - 3 * HOUR], live(workspace, FIRST_DAYS + 1, FIRST_DAYS + 1.5)]
    send(workspace, "birch", FIRST_DAYS + 1.5)
    roll_back(workspace, "birch", day(FIRST_DAYS + 1.5))
    parts.append(live(workspace, FIRST_DAYS + 1.5, FIRST_DAYS + 2))
    send(workspace, "birch", FIRST_DAYS + 2)
    assert_figures(night(workspace, FIRST_DAYS + 2).served, pd.concat(parts), FIRST_DAYS + 2)
    page = write_report(workspace).read_text()
    assert all(words in page for words in ("The error of what served", "Rollbacks</li>", "Promotions</li>"))


def test_an_alarm_on_one_night_catches_a_low_on_the_next_and_keeps_its_snooze():
    times = np.arange(0, DAY, 5)
    rows = build_features(validated_log(times, np.where((times >= 720) & (times <= 750), 60.0, 130.0)))
    due, alarms, sums = np.isin(times, [300, 700, 720, 1200]), [], []
    for part in (times <= 705, times > 705):
        curve = np.tile(rows.mgdl[part, None], 7)
        each, alarms = tally(Said(rows.take(part), curve, curve, curve, due[part]), rows, alarms, 45)
        sums.append(each)
    assert alarms == [START_MIN + 1200]
    figures = figures_of([added(*sums)])
    assert [figures[name] for name in ("lows", "lows_caught", "false_alarms", "ratio_60")] == [1, 1, 2, 1]
