import numpy as np
import pytest

from glucast.features.table import FeatureTable
from glucast.release import gate
from glucast.release.state import Figures, moment
from glucast.vocabulary.timeline import Split


def rows(hours, rise_mgdl=10.0):
    """Every target lies `rise_mgdl` above its origin's reading of 100, which is thus persistence's error."""
    count = hours * 12 + 1
    changes, nothing = np.full((count, 7), rise_mgdl), np.empty((count, 0))
    origins, mgdl = np.arange(count) * 5.0, np.full(count, 100.0)
    return FeatureTable(
        "v1", (), origins, mgdl, nothing, changes, nothing, np.ones(count, bool), np.zeros(count), Split(0, 0)
    )


def figures(**error):
    return Figures(first=moment(0), last=moment(1), origins=800, margin=0.02, error=error, rmse={})


def test_the_error_is_the_geometric_mean_of_the_horizons_rmse():
    table = rows(24)
    forecast = np.tile(110.0 + np.array([1, 2, 4, 8, 16, 32, 64]), (len(table), 1))
    measured = gate.measure(table, {"candidate": forecast})
    assert measured.error == {"candidate": 8, "persistence": 10}
    assert measured.rmse["candidate"] == {15: 1, 30: 2, 45: 4, 60: 8, 90: 16, 120: 32, 180: 64}


def test_a_forecast_without_a_target_is_not_scored():
    table = rows(24)
    table.changes[::2], table.changes[5:, -1] = np.nan, np.nan
    measured = gate.measure(table, {"candidate": np.where(np.isnan(table.changes), 400, 113)})
    assert measured.error["candidate"] == 3
    assert 180 not in measured.rmse["candidate"]
    assert measured.origins == 144


@pytest.mark.parametrize(("hours", "judged"), [(0, False), (5, False), (6, True)])
def test_judging_takes_six_hours_of_readings(hours, judged):
    assert (gate.measure(rows(hours), {}) is not None) == judged


@pytest.mark.parametrize(
    ("candidate", "serving", "persistence", "outcome", "words"),
    [
        (18, 20, 30, "promoted", "10.0% below the serving model's and 40.0% below persistence's"),
        (20.39, 20, 30, "promoted", "within the margin of 2%"),
        (20.41, 20, 30, "rejected", "above the serving model's, beyond the margin of 2%"),
        (33, 40, 30, "rejected", "10.0% above persistence's"),
    ],
)
def test_a_candidate_must_be_no_worse_than_either_rival(candidate, serving, persistence, outcome, words):
    verdict = gate.verdict(figures(candidate=candidate, serving=serving, persistence=persistence))
    assert (verdict.outcome, verdict.promote) == (outcome, "ensemble" if outcome == "promoted" else None)
    assert words in verdict.reason


def test_without_figures_the_serving_model_stays():
    assert gate.verdict(None).promote is None


@pytest.mark.parametrize(("candidate", "serves"), [(29.9, "ensemble"), (30.1, "persistence")])
def test_where_nothing_serves_the_better_one_does(candidate, serves):
    assert gate.first_verdict(figures(candidate=candidate, persistence=30)).promote == serves


@pytest.mark.parametrize(
    ("candidate", "serving", "base", "promoted"),
    [(20, 21, 19.9, "ensemble"), (20, 19.1, 19, None), (20, 21, 19, "base")],
)
def test_a_candidate_must_be_no_worse_than_the_base_which_serves_if_it_is_clearly_best(
    candidate, serving, base, promoted
):
    assert gate.verdict(figures(candidate=candidate, serving=serving, base=base, persistence=30)).promote == promoted
    assert gate.first_verdict(figures(candidate=candidate, base=base, persistence=30)).promote == "base"
