import numpy as np
import pandas as pd
import pytest

from glucast.errors import GlucastError
from glucast.features.build import build_features
from glucast.features.sets import FEATURE_SETS
from tests.features.pinned_patient import PINS, pin, pinned_log

NAMES = sorted({*FEATURE_SETS, *(path.stem for path in PINS.glob("*.csv"))})


@pytest.mark.parametrize("name", NAMES)
def test_a_feature_set_keeps_its_meaning(name):
    """If this fails, models in use would get other inputs than they learnt from. Add a set instead."""
    pinned = pd.read_csv(PINS / f"{name}.csv", index_col="input")
    now = pin(build_features(pinned_log(), feature_set=name))
    assert list(now.index) == list(pinned.index)
    assert (pinned["sd"] > 0).all(), "the patient must give every input something to say"
    same = np.isclose(now, pinned, rtol=2e-5, atol=2e-5 * pinned[["sd"]].to_numpy(), equal_nan=True)
    assert list(now.index[~same.all(axis=1)]) == []


def test_a_set_from_a_later_glucast_is_refused_by_name():
    with pytest.raises(GlucastError, match="'v999', which is from a later glucast"):
        build_features(pinned_log(), last=1, feature_set="v999")
