import numpy as np
import pandas as pd
import pytest

from glucast.studies.martinez2021 import paper
from glucast.studies.martinez2021.claims import claims
from glucast.studies.martinez2021.inputs import EXPERIMENTS
from glucast.studies.martinez2021.scores import Scores


def scores(errors, runs):
    index = pd.MultiIndex.from_product([range(len(errors) // runs), range(runs)], names=["patient", "run"])
    return Scores(pd.DataFrame(errors, index, list(EXPERIMENTS)))


def test_the_summary_takes_extremes_within_each_patient_first():
    summary = scores(np.tile([[1.0], [3.0], [2.0], [8.0]], 8), runs=2).summary()
    assert summary.loc["5"].tolist() == [3.5, 1.5, 1, 5.5, 8]


def test_the_anova_covers_the_seven_experiments_alone():
    # Means 0 to 6 with two errors each, 1 either side: between groups 56 / 6, within them 14 / 7.
    means = np.array([0, 1, 2, 3, 4, 5, 6, 100.0])
    f, p = scores(np.array([means - 1, means + 1]), runs=1).anova()
    assert f == pytest.approx(14 / 3)
    assert 0.025 < p < 0.05  # tables of F(6, 7) give 5.12 and 3.87


def test_the_claims_hold_on_the_papers_figures_and_none_on_a_gain_does_where_all_are_equally_poor():
    noise = 0.005 * np.sin(np.outer(np.arange(18), np.arange(1, 9)))
    noise -= noise.mean(axis=0)
    judged = claims(scores(np.array(list(paper.RMSE_MMOL.values())) + noise, 3), scores(3 + noise, 3))
    assert all(claim.as_published.holds for claim in judged)
    assert [claim.prospective.holds for claim in judged] == [False, False, *[None] * 5, True, True, None]
