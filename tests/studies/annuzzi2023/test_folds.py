from types import SimpleNamespace

import numpy as np
import pandas as pd

from glucast.studies.annuzzi2023 import folds
from glucast.studies.annuzzi2023.samples import TARGETS
from glucast.studies.patients import Patient

ROWS = pd.DataFrame({"origin": 5.0 * np.arange(1000), **dict.fromkeys(TARGETS, 100.0)})


def test_a_patients_rows_are_split_70_10_20_in_order():
    fold = folds.in_time_order(ROWS)
    assert [(part[0], len(part)) for part in (fold.training, fold.validation, fold.test)] == [
        (0, 700),
        (700, 100),
        (800, 200),
    ]


def test_no_prospective_target_reaches_into_the_next_block(tmp_path):
    patient = Patient("ash", tmp_path)
    vars(patient).update(origins=ROWS["origin"].to_numpy(), log=SimpleNamespace(test_from_min=None))
    fold = folds.before_backtest(patient, ROWS)
    assert fold.test.tolist() == list(range(800, 1000))
    assert fold.validation[0] - fold.training[-1] == fold.test[0] - fold.validation[-1] == 13  # 65 minutes

    pooled = folds.pooled_in_time([fold, folds.Fold([1000], [1001], [1002])])
    assert pooled.training.tolist() == [*fold.training, 1000] and pooled.test.tolist() == [*fold.test, 1002]


def test_pooled_folds_test_each_row_once_and_never_learn_from_it():
    pooled = folds.pooled_at_random(1000, seed=0)
    assert sorted(np.concatenate([fold.test for fold in pooled])) == list(range(1000))
    for fold in pooled:
        assert sorted([*fold.training, *fold.validation, *fold.test]) == list(range(1000))
        assert (len(fold.training), len(fold.validation)) == (700, 100)
