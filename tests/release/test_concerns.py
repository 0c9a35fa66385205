import numpy as np
import pytest

from glucast.release.concerns import drift
from glucast.release.state import Stretch
from tests.nightly.support import FIRST_DAYS, night, readings, send
from tests.support import write_source


def track(*ratios, origins=288):
    return [Stretch(through=day * 1440, origins=origins, ratio=ratio) for day, ratio in enumerate(ratios)]


def test_drift_compares_the_last_three_days_with_those_before():
    assert drift(track(0.5, 0.5, 0.5, 0.7, 0.6, 0.8)) == pytest.approx(0.2)


def test_one_odd_day_is_no_drift():
    assert drift(track(0.5, 0.5, 0.5, 0.5, 0.5, 1.5)) == pytest.approx(0)


@pytest.mark.parametrize("short", [[], track(0.5, 0.9, 0.9), track(0.5, 0.9, 0.9, 0.9, origins=96)])
def test_too_few_readings_tell_nothing_of_drift(short):
    assert drift(short) is None


def test_a_patient_whose_data_has_stopped_is_named(workspace):
    send(workspace, "ash", FIRST_DAYS + 1)
    assert night(workspace, FIRST_DAYS + 2.5).warnings == [
        "birch: data has stopped arriving; the newest reading is 2.5 days old."
    ]


def test_a_model_that_no_longer_fits_its_patient_is_named(workspace):
    log = readings("ash", FIRST_DAYS + 3)
    walk = np.random.default_rng(0).normal(0, 4, (new := log.index[-3 * 280 :]).size).cumsum()
    log.loc[new, "glucose_mgdl"] = np.round(200 + walk)  # which nothing forecasts better than persistence
    write_source(workspace, "ash", log)
    warnings = night(workspace, FIRST_DAYS + 3).warnings
    assert warnings[0].startswith("ash: the serving model's error has drifted up by")
