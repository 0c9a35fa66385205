import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import glucast
from glucast import Forecaster, GlucastError, Refusal
from glucast.features.build import build_features
from glucast.live.known import known_at
from glucast.live.moments import parse_moment
from glucast.models.family import ENSEMBLE
from glucast.training.layer import Layer
from glucast.training.population import FINAL
from glucast.validation.clean import COPIED, sift
from glucast.vocabulary.rows import LogRows
from glucast.workspace.settings import Settings
from glucast.workspace.storage import KEY_FILE
from tests.live.logs import FALLING, STEADY, append_readings, last_reading, raw_table
from tests.made_up import DAY, at, raw_log, table
from tests.support import set_params, write_source

MINUTE = pd.Timedelta(minutes=1)


def refusal_of(call, *arguments, **options):
    with pytest.raises(Refusal) as raised:
        call(*arguments, **options)
    return raised.value


@pytest.mark.parametrize("patient", ["ash", "birch", "cedar"])
def test_the_live_path_gives_the_backtests_numbers_for_the_same_model_and_moment(workspace, patient):
    shutil.rmtree(candidate := workspace.candidates / patient / ENSEMBLE)
    shutil.copytree(workspace.patients / patient, candidate)
    shutil.rmtree(workspace.candidate_population)
    shutil.copytree(workspace.population / FINAL, workspace.candidate_population)
    backtest = pd.read_parquet(workspace.predictions, filters=[("patient", "==", patient), ("model", "==", ENSEMBLE)])
    risks = pd.read_parquet(workspace.scores / patient / "risks.parquet").set_index("origin")
    since_gap = risks.index.to_series().diff(2) < 40 * MINUTE
    risks = risks[since_gap]
    origins = [*risks.index[:: len(risks) // 6], risks.index[-1], *risks.index[risks["low_alarm"]][:2]]
    forecaster, readings = Forecaster(patient, workspace.root), raw_table(workspace, patient)
    for origin in origins:
        expected = backtest[backtest["origin"] == origin].sort_values("horizon_min")
        from_files = forecaster.forecast(at=origin + MINUTE)
        assert from_files.origin == origin
        points = pd.DataFrame(from_files.points)
        np.testing.assert_allclose(points, expected[points.columns], atol=0.05)
        assert from_files.low_risk == pytest.approx(risks.loc[origin, "low_risk"], abs=0.002)
        assert from_files.alarm or not risks.loc[origin, "low_alarm"]
        assert forecaster.forecast(readings[readings["time"] <= origin], at=origin).points == from_files.points


def test_cutting_a_long_log_to_what_can_matter_changes_no_input():
    times, doses = np.arange(0, 45 * DAY, 15), np.arange(7, 45 * DAY, 300)
    log = raw_log(times, insulin=table("insulin", doses, kind="bolus", units=1.0 + doses % 7))
    moment, settings = at(times)[-50], Settings()
    whole = build_features(sift(log, settings.validation, moment)[0])
    live = build_features(known_at(LogRows.of(log), moment + 10 * MINUTE, settings), last=1)
    np.testing.assert_allclose(live.inputs[-1], whole.inputs[-50], rtol=1e-4, atol=1e-4)


def test_a_replay_ignores_everything_logged_after_its_moment(trained):
    forecaster, readings = Forecaster("ash", trained.root), raw_table(trained, "ash")
    moment = last_reading(trained, "ash") - 600 * MINUTE
    changed = readings.copy()
    changed.loc[changed["time"] > moment, ["glucose_mgdl", "carbs_g", "bolus_u"]] = 55, 90, 9
    assert forecaster.forecast(changed, at=moment) == forecaster.forecast(readings, at=moment)


def test_a_replay_says_when_the_model_was_trained_past_it(trained):
    forecaster, last = Forecaster("ash", trained.root), last_reading(trained, "ash")
    assert "trained past" in forecaster.forecast(at=last - 8 * DAY * MINUTE).notes[0]
    assert "trained past" not in " ".join(forecaster.forecast(at=last).notes)


def test_new_rows_in_the_raw_files_are_used_at_once(workspace):
    forecaster, now = Forecaster("cedar", workspace.root), pd.Timestamp.now("UTC").floor("s")
    assert refusal_of(forecaster.forecast).reason == "stale_readings"
    append_readings(workspace, "cedar", STEADY + FALLING, last=now)
    forecast = forecaster.forecast()
    assert (forecast.origin, forecast.glucose, forecast.alarm) == (now, 58, True)
    assert any("rests on only 2 hours" in note for note in forecast.notes)


def test_impossible_and_repeated_readings_are_set_aside_as_in_the_pipeline(trained):
    forecaster, readings = Forecaster("cedar", trained.root), raw_table(trained, "cedar")
    last = readings["time"].max()
    junk = pd.DataFrame({"time": [last, last + MINUTE], "glucose_mgdl": [300, 9000]})
    untidy = pd.concat([readings[::-1], junk])
    assert forecaster.forecast(untidy, at=last + MINUTE) == forecaster.forecast(readings, at=last)


def test_readings_that_validation_found_to_be_someone_elses_stay_out(workspace):
    times = raw_table(workspace, "cedar")["time"].tail(30)
    copied = pd.DataFrame({"time": times, "reason": f"{COPIED} ash"})
    copied.to_parquet(workspace.validation / "cedar" / "set_aside_glucose.parquet")
    assert refusal_of(Forecaster("cedar", workspace.root).forecast, at=times.max()).reason == "stale_readings"


def test_what_could_not_be_read_is_named_in_the_forecast_and_in_a_refusal(workspace):
    forecaster, readings = Forecaster("cedar", workspace.root), raw_table(workspace, "cedar")
    (workspace.raw / "cedar" / "new.csv").write_text("")
    assert "cedar/new.csv could not be read" in forecaster.forecast(at=readings["time"].max()).notes[-1]
    assert "cedar/new.csv could not be read" in str(refusal_of(forecaster.forecast))
    forecast = forecaster.forecast(readings.assign(insulin_thing_x=1.0), at=readings["time"].max())
    assert forecast.notes[-1].startswith("In the table, column 3 is not read: use names such as")


def test_an_hour_of_readings_is_enough_though_the_clock_runs_fast():
    times = np.arange(13) * 299 / 60
    assert len(known_at(LogRows.of(raw_log(times)), at(times)[-1], Settings()).glucose) == 13


def test_readings_go_stale_after_the_set_age(trained):
    forecaster, last = Forecaster("cedar", trained.root), last_reading(trained, "cedar")
    assert forecaster.forecast(at=last + 20 * MINUTE).origin == last
    refusal = refusal_of(forecaster.forecast, at=last + 21 * MINUTE)
    assert refusal.reason == "stale_readings"
    assert "21 minutes old" in str(refusal)


@pytest.mark.parametrize(
    ("minutes_ago", "reason"),
    [
        ([], "too_little_history"),
        ([0], "too_little_history"),
        (range(50, -1, -5), "too_little_history"),
        ([*range(600, 200, -5), 5, 0], "too_little_history"),
        (range(240, -61, -5), "future_readings"),
        (range(600, 59, -5), "stale_readings"),
    ],
)
def test_unfit_readings_are_refused_by_name(trained, minutes_ago, reason):
    times = pd.Timestamp.now("UTC") - pd.to_timedelta(list(minutes_ago), unit="min")
    readings = pd.DataFrame({"time": times, "glucose_mgdl": 120.0 + np.arange(len(times)) % 4})
    assert refusal_of(Forecaster("cedar", trained.root).forecast, readings).reason == reason


def test_a_reading_from_a_clock_that_is_slightly_ahead_is_the_origin(trained):
    times = pd.date_range(end=pd.Timestamp.now("UTC").floor("s") + 3 * MINUTE, periods=len(STEADY), freq="5min")
    readings = pd.DataFrame({"time": times, "glucose_mgdl": STEADY})
    assert Forecaster("cedar", trained.root).forecast(readings).origin == times[-1]


def test_a_table_may_be_in_mmol_and_local_time(trained):
    forecaster, readings = Forecaster("cedar", trained.root), raw_table(trained, "cedar")
    local = readings["time"].dt.tz_convert("Asia/Tokyo").dt.tz_localize(None)
    theirs = pd.DataFrame({"glucose": readings["glucose_mgdl"].to_numpy() / 18.016}, pd.DatetimeIndex(local))
    forecast = forecaster.forecast(theirs, at=local.max().isoformat(), timezone="Asia/Tokyo")
    assert (forecast.origin, forecast.glucose) == tuple(readings.iloc[-1])


def test_a_patient_without_a_model_gets_the_base_until_they_have_one(workspace):
    table = raw_table(workspace, "cedar")
    write_source(workspace, "dogwood", table)
    forecaster = Forecaster("dogwood", workspace.root)
    forecast = forecaster.forecast(at="last")
    assert (forecast.model, forecast.version, forecast.origin) == ("base", 0, table["time"].max())
    assert "no model yet" in forecast.notes[0]
    assert forecast.points == Forecaster().forecast(table, at="last", timezone="UTC").points
    shutil.copytree(workspace.candidates / "cedar", workspace.candidates / "dogwood")
    assert forecaster.forecast(at="last").model == "ensemble"


def test_a_new_person_in_a_source_of_several_is_found_before_any_ingest(workspace):
    table = raw_table(workspace, "cedar")
    rows = [table.assign(id=own, glucose_mgdl=table["glucose_mgdl"] + own) for own in (1, 2)]
    write_source(workspace, "ward", pd.concat(rows))
    assert Forecaster("ward-2", workspace.root).forecast(at="last").glucose == rows[1]["glucose_mgdl"].iloc[-1]
    assert refusal_of(Forecaster, "ward", workspace.root).reason == "unknown_patient"


def test_tonight_gives_the_backtests_chance_and_counts_the_usual_nights(trained):
    overnight, forecaster = pd.read_parquet(trained.overnight), Forecaster("ash", trained.root)
    assert list(overnight) == ["patient", "time", "risk"]
    assert set(overnight["time"].dt.hour) == {21, 22, 23, 0, 1}
    for _, time, risk in overnight[overnight["patient"] == "ash"].iloc[10::45].itertuples(index=False):
        assert forecaster.tonight(at=time).risk == pytest.approx(risk, abs=0.001)
    times = np.arange(0, 10 * DAY - 80, 5)
    dips = np.isin(times // DAY, [2, 5, 6]) & (times % DAY >= 120) & (times % DAY < 150)  # at 02:00 on three nights
    readings = pd.DataFrame({"time": at(times), "glucose_mgdl": np.where(dips, 60, 140) + times % 7})
    tonight = Forecaster().tonight(readings, at="last", timezone="UTC")
    assert (tonight.nights, tonight.usual_risk) == (10, 0.3)  # the first was covered from midnight, which is enough
    assert Forecaster().tonight(readings.tail(500), at="last", timezone="UTC").usual_risk is None


def test_a_name_that_is_nobodys_is_refused(workspace):
    assert "did you mean cedar?" in str(refusal_of(Forecaster, "ceder", workspace.root))
    for name in ("nobody", "", "../candidates/ash"):
        assert refusal_of(Forecaster, name, workspace.root).reason == "unknown_patient"


def test_a_loaded_forecaster_follows_a_new_model_and_outlasts_a_missing_one(workspace):
    forecaster, last = Forecaster("ash", workspace.root), last_reading(workspace, "ash")
    before, folder = forecaster.forecast(at=last).points[0], workspace.candidates / "ash"
    layer = Layer.load(folder / ENSEMBLE)
    replace(layer, band_scale=layer.band_scale * 2).save(folder / ENSEMBLE)
    (folder / KEY_FILE).write_text("another")
    after = forecaster.forecast(at=last).points[0]
    assert after.upper > before.upper
    shutil.rmtree(folder)
    assert forecaster.forecast(at=last).points[0] == after


def test_high_alarms_are_off_until_asked_for(workspace):
    last = append_readings(workspace, "cedar", np.linspace(150, 330, 25) + np.arange(25) % 2)[-1]
    assert not Forecaster("cedar", workspace.root).forecast(at=last).high_alarm
    set_params(workspace.params, {"alarms.high": True})
    assert Forecaster("cedar", workspace.root).forecast(at=last).high_alarm


def test_a_time_without_an_offset_is_on_the_patients_clock():
    assert parse_moment("2025-07-01 14:05", "Europe/London") == pd.Timestamp("2025-07-01T13:05Z")
    assert parse_moment("2025-10-26T01:30+01:00", "Europe/London") == pd.Timestamp("2025-10-26T00:30Z")


@pytest.mark.parametrize("text", ["yesterday", "03/04/2025 10:00", "", "0001-01-01", "2025-10-26T01:30", 5, pd.NaT])
def test_an_unclear_time_is_an_error_that_shows_how_to_write_it(text):
    with pytest.raises(GlucastError, match=r"write it like|add the UTC offset"):
        parse_moment(text, "Europe/London")


def test_the_api_is_six_names_and_importing_it_loads_nothing_heavy():
    assert [getattr(glucast, name).__name__ for name in glucast.__all__] == [
        *("Forecast", "Forecaster", "GlucastError", "Point", "Refusal", "Tonight")
    ]
    subprocess.run([sys.executable, "-c", "import sys, glucast; assert 'numpy' not in sys.modules"], check=True)
