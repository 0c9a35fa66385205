from dataclasses import replace

import numpy as np
import pytest

from glucast.features.build import build_features
from glucast.training.alarms import THRESHOLDS, count_false_alarms, raise_alarms, threshold_within
from glucast.training.calibration import fit_personal, fit_prior
from glucast.training.model import load_base
from glucast.training.population import Panel
from glucast.training.timing import plain_urgency
from glucast.workspace.layout import SHIPPED_BASE
from tests.made_up import DAY, validated_log

FAMILIES = ("sharp", "vague")


@pytest.fixture(scope="module")
def rows():
    return build_features(validated_log(np.arange(0, 40 * DAY, 5)))


def panel_of(rows, seed, miss=lambda rng, shape: rng.normal(0, 10, shape)):
    """The truth is what `sharp` says, and a miss. `vague` says the same with noise on top."""
    rng, shape = np.random.default_rng(seed), rows.changes.shape
    sharp = rng.normal(0, 20, shape)
    opinions = np.dstack([sharp, sharp + rng.normal(0, 20, shape)])
    rows = replace(rows, mgdl=np.full(len(rows), 250.0), changes=sharp + miss(rng, shape))
    spreads, log_odds = np.full((*shape, 2), 10.0), rng.normal(-3, 2, (len(rows), 2))
    return Panel(rows, opinions, spreads, log_odds, spreads * np.nan, log_odds * np.nan, rows.mgdl * np.nan)


def test_the_blend_finds_the_better_family(rows):
    blend = fit_prior("key", FAMILIES, [panel_of(rows, 0)], 45).blend
    assert blend[:, 0].min() > 0.85
    assert blend.min() >= 0


def test_a_skewed_error_gives_an_asymmetric_band_that_holds_nine_in_ten_of_new_rows(rows):
    def skewed(rng, shape):
        return rng.exponential(15, shape) - 15

    fitted, new = panel_of(rows, 0, skewed), panel_of(rows, 1, skewed)
    forecast = fit_personal(fit_prior("key", FAMILIES, [fitted], 45), fitted, 45, True).forecast(new)
    actual = 250 + new.rows.changes
    assert (actual < forecast.lower).mean() == pytest.approx(0.05, abs=0.015)
    assert (actual > forecast.upper).mean() == pytest.approx(0.05, abs=0.01)
    assert (forecast.upper - forecast.mgdl).mean() > 1.8 * (forecast.mgdl - forecast.lower).mean()


def test_a_patients_band_moves_from_the_cohorts_to_their_own_as_days_come_in(rows):
    prior = fit_prior("key", FAMILIES, [panel_of(rows, 0)], 45)
    erratic = panel_of(rows, 1, lambda rng, shape: rng.normal(0, 20, shape))
    early, late = (fit_personal(prior, erratic.take(slice(days * 288)), 45, True).band_scale.mean() for days in (2, 40))
    assert prior.band_scale.mean() == pytest.approx(1.645, abs=0.05)
    assert 1.8 < early < 2.6 < late < 3.35


def test_an_alarm_is_silent_for_the_snooze():
    origins = np.arange(0, 150, 5.0)
    assert list(origins[raise_alarms(origins, (origins >= 10) & (origins != 55), 45)]) == [10, 60, 105]


@pytest.mark.parametrize(("step_s", "snooze_min", "second"), [(299.9, 45, 9), (60, 45, 45), (60, 1, 1)])
def test_the_snooze_allows_for_a_clock_that_runs_fast(step_s, snooze_min, second):
    assert raise_alarms(np.arange(60) * step_s / 60, np.ones(60, bool), snooze_min)[1] == second


def test_an_alarm_is_false_unless_an_episode_is_due():
    origins, risk, due = np.array([0, 60, 120, 180.0]), np.array([0.9, 0.6, 0.3, 0.9]), np.array([1, 0, 0, np.nan])
    assert list(count_false_alarms(origins, risk, due, np.array([0.2, 0.5, 0.95]), 45)) == [3, 2, 0]


def test_the_threshold_is_the_lowest_that_keeps_to_the_budget_from_there_on():
    thresholds, false_per_day = np.array([0.1, 0.2, 0.3, 0.4]), np.array([0.5, 3, 0.5, 0.1])
    assert [threshold_within(budget, thresholds, false_per_day) for budget in (5, 1, 0.2, 0)] == [0.1, 0.3, 0.4, np.inf]


def test_patients_share_the_cohorts_threshold_unless_it_sounds_far_too_often_for_them(rows):
    prior = fit_prior("key", FAMILIES, [panel_of(rows, 0)], 45)
    rates = np.tile(np.exp(-THRESHOLDS), (2, 1))

    def threshold(times_the_cohorts):
        return replace(prior, cohort_false_per_day=rates, false_per_day=times_the_cohorts * rates).threshold("low", 1)

    assert threshold(0.1) == threshold(1.4) == pytest.approx(0, abs=0.1)
    assert threshold(6) == pytest.approx(np.log(6 / 1.5), abs=0.1)


def test_the_same_odds_are_more_urgent_near_the_limit_and_with_a_slow_sensor():
    def of_low(mgdl, step_min=5, log_odds=0.0):
        times = np.arange(0, 240, step_min)
        last = build_features(validated_log(times, np.full(len(times), mgdl)), last=1)
        return plain_urgency(last, np.full((1, 2), log_odds))[0, 0]

    assert of_low(110) < of_low(75) < of_low(75, step_min=15)
    assert of_low(68) == -np.inf
    assert of_low(68, log_odds=3.0) == 3


def test_a_few_days_without_a_false_alarm_do_not_lower_the_threshold_to_the_floor(rows):
    calm = panel_of(rows, 0).take(slice(3 * 288))
    prior = fit_prior("key", FAMILIES, [replace(calm, log_odds=np.full((len(calm), 2), -9.0))], 45)
    assert -1.6 < prior.threshold("low", 1) < -1


def test_a_few_days_leave_the_layer_near_the_base_and_many_do_not(rows):
    _, base = load_base(SHIPPED_BASE)
    panel = panel_of(rows, 0)  # in which the workspace's own family is far better than the base
    few, many = (fit_prior("key", ("sharp", "base"), [each], 45, base) for each in (panel.take(slice(144)), panel))
    assert few.blend[:, 1].min() > 0.75 > 0.25 > many.blend[:, 1].max()
    assert few.threshold("low", 1) == pytest.approx(base.threshold("low", 1), abs=0.5)


def test_a_baseline_is_never_blended_however_good(rows):
    assert not fit_prior("key", ("loop", "vague"), [panel_of(rows, 0)], 45).blend[:, 0].any()
