import numpy as np
import pandas as pd
import pytest
from scipy import stats

from glucast.evaluation.paired import daily_errors, differences
from tests.made_up import at


def predictions(miss, count=600, first=0):
    return pd.DataFrame({"origin": at(30 * np.arange(first, count)), "horizon_min": 60, "actual": 100.0}).assign(
        forecast=100.0 + np.broadcast_to(miss, count)[first:]
    )


def test_the_interval_is_that_of_a_paired_t_test_over_patients():
    before, after = [20, 35, 28, 41, 30], [19, 34.5, 26, 40.2, 29.5]
    (found,) = differences(daily_errors(predictions(a), predictions(b)) for a, b in zip(before, after, strict=True))
    assert (found.low, found.high) == pytest.approx(
        tuple(stats.ttest_rel(after, before).confidence_interval()), abs=1e-3
    )
    assert (found.before, found.verdict) == (30.8, "better")


def test_a_gain_for_some_and_a_loss_for_others_is_undecided():
    pairs = [(20, 15), (20, 24), (20, 19)]
    assert differences(daily_errors(predictions(a), predictions(b)) for a, b in pairs)[0].verdict == "undecided"


def test_only_what_both_scored_counts():
    hard_start = np.where(np.arange(600) < 100, 90.0, 10.0)
    after = predictions(10.0, first=100)
    after.loc[:9, "actual"] = np.nan
    (found,) = differences([daily_errors(predictions(hard_start), after)])
    assert (found.forecasts, found.verdict) == (490, "same")


def test_one_patient_is_paired_over_their_days():
    miss = np.random.default_rng(0).normal(0, 20, 600)
    (found,) = differences([daily_errors(predictions(miss), predictions(1.1 * miss))])
    assert found.verdict == "worse"
    assert 0 < found.low < found.change < found.high
