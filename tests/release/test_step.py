import shutil
from dataclasses import replace

import numpy as np
import pytest

from glucast import Forecaster
from glucast.features.store import load_features
from glucast.release.nights import recorded_nights
from glucast.release.serving import model_in_use
from glucast.release.state import load_state, moment
from glucast.release.step import release
from glucast.training.layer import Layer
from tests.nightly.support import FIRST_DAYS, PATIENTS, day, night, readings, send, served_forecast, versions
from tests.support import run_stages, set_params, write_source


def test_the_recorded_errors_are_those_of_the_raw_logs_unseen_days(clinic):
    figures = recorded_nights(clinic)[0].decisions["ash"][0].figures
    log = readings("ash", FIRST_DAYS).set_index("time")["glucose_mgdl"]
    # The cohort has learnt from the first four fifths, which here end a little within the last three days.
    recent = log.iloc[int(len(log) * 0.8) :]
    hour_later = log.reindex(recent.index + np.timedelta64(60, "m")).to_numpy()
    assert figures.first == recent.index[0]
    assert figures.rmse["persistence"][60] == pytest.approx(np.sqrt(np.nanmean((hour_later - recent) ** 2)), abs=0.01)
    assert figures.error["candidate"] < figures.error["persistence"]


def test_the_served_model_has_learnt_from_days_that_the_backtest_model_has_not(workspace):
    set_params(workspace.params, {"gate.days": 1})
    night(workspace)
    backtest_from = load_features(workspace.features / "ash").split.backtest_from
    assert Layer.load(workspace.patients / "ash").trained_through <= backtest_from
    assert Layer.load(workspace.candidates / "ash/ensemble").trained_through > backtest_from + 1.5 * 24 * 60


def test_a_candidate_learns_nothing_from_the_days_that_judge_it(workspace, clinic):
    log = readings("ash", FIRST_DAYS)
    log.loc[log["time"] >= recorded_nights(clinic)[0].decisions["ash"][0].figures.first, "glucose_mgdl"] += 25
    write_source(workspace, "ash", log)
    assert night(workspace).decisions["ash"][0].outcome == "unchanged"
    assert versions(workspace)["ash"] == 1


def test_the_serving_model_is_not_judged_on_rows_that_it_was_trained_on(workspace):
    set_params(workspace.params, {"gate.days": 8})
    serving = model_in_use(workspace, "ash")
    send(workspace, "ash", FIRST_DAYS + 1)
    figures = night(workspace).decisions["ash"][0].figures
    assert figures.first == moment(serving.trained_through) > day(FIRST_DAYS + 1 - 8)


def test_withdrawn_readings_leave_nothing_to_judge_by_so_the_serving_model_stays(workspace):
    send(workspace, "ash", FIRST_DAYS - 4)
    assert night(workspace).decisions["ash"][0].outcome == "unjudged"
    assert versions(workspace)["ash"] == 1


@pytest.mark.parametrize("stand_in", ["base", "persistence"])
def test_the_base_or_else_persistence_serves_until_a_candidate_is_good_enough(workspace, stand_in):
    shutil.rmtree(workspace.serving)
    spoilt = [workspace.candidates / "ash/ensemble", workspace.candidate_population / "base/layer"]
    for folder in spoilt[: 1 + (stand_in == "persistence")]:
        layer = Layer.load(folder)
        replace(layer, blend=layer.blend - 3).save(folder)
    release(workspace, day(FIRST_DAYS))
    assert model_in_use(workspace, "ash").model == stand_in
    log = readings("ash", FIRST_DAYS)
    by_the_base = [each.forecast for each in Forecaster().forecast(log, at="last", timezone="UTC").points]
    expected = by_the_base if stand_in == "base" else [log["glucose_mgdl"].iloc[-1]] * 7
    assert list(served_forecast(workspace, "ash")) == pytest.approx(expected, abs=0.02)

    send(workspace, "ash", FIRST_DAYS + 1)
    night(workspace)
    assert (model_in_use(workspace, "ash").model, versions(workspace)["ash"]) == ("ensemble", 2)


def test_until_the_first_night_the_candidate_is_in_use_and_says_so(workspace):
    shutil.rmtree(workspace.serving)
    in_use = model_in_use(workspace, "ash")
    assert not in_use.released
    assert "has not been through the gate" in in_use.reason
    assert model_in_use(workspace, "nobody") is model_in_use(workspace, "../candidates/ash") is None


def test_a_damaged_serving_model_is_replaced(workspace):
    for path in model_in_use(workspace, "ash").layer_folder.iterdir():
        path.write_bytes(path.read_bytes()[:20])
    send(workspace, "ash", FIRST_DAYS + 1)
    assert night(workspace).warnings == ["ash: the serving model no longer works, and is replaced."]
    assert np.isfinite(served_forecast(workspace, "ash")).all()


def test_a_damaged_candidate_or_state_stops_nobody_else(workspace):
    send(workspace, "ash", FIRST_DAYS + 1)
    run_stages(workspace)
    for path in (workspace.candidates / "ash/ensemble").iterdir():
        path.write_bytes(b"")
    (workspace.serving / "patients/birch/state.json").write_text("{")
    done = release(workspace, day(FIRST_DAYS + 1))
    assert (done.patients, done.decisions) == (PATIENTS, {})
    assert "birch is passed over" in done.warnings[0]
    assert "ash: the candidate could not be judged" in done.warnings[1]
    assert load_state(workspace, "ash").serving == 1
