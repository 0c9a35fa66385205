import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import brier_score_loss, roc_auc_score

from glucast.evaluation.nights import Nights, bedtimes
from glucast.features.build import build_features
from tests.made_up import DAY, validated_log


def test_the_figures_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    risk = rng.beta(1, 4, 400).round(2)
    low, mgdl = rng.random(400) < risk, rng.normal(150, 30, 400)
    nights = Nights.of(pd.DataFrame({"risk": risk, "low": low, "mgdl": mgdl, "patient": np.arange(400) % 10}))
    assert (nights.auc, nights.auc_of_glucose) == pytest.approx((roc_auc_score(low, risk), roc_auc_score(low, -mgdl)))
    assert nights.brier == pytest.approx(brier_score_loss(low, risk))
    assert nights.auc_interval[0] < nights.auc < nights.auc_interval[1]
    assert sum(each["nights"] for each in nights.bins) == 400


def test_a_night_counts_once_unless_it_starts_low_or_the_sensor_was_off():
    times = np.arange(0, 5 * DAY, 5)
    times = times[(times < 3 * DAY) | (times > 3 * DAY + 240)]  # off in the third night
    low = (abs(times - (DAY + 180)) <= 10) | (
        abs(times - (2 * DAY - 65)) <= 10
    )  # in the first; at the second's bedtime
    rows = build_features(validated_log(times, np.where(low, 60.0, 120.0)))
    nights = bedtimes(rows, rows.origins - rows.origins[0])
    assert nights[["risk", "low"]].to_numpy().tolist() == [[DAY - 65, True], [4 * DAY - 65, False]]
