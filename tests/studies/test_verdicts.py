import numpy as np
import pytest

from glucast.studies.verdicts import Condition, alike, half_width, judge, judge_all, lower, no_lower, reaches
from tests.studies.test_statistics import FIRST, SECOND

NOISE = np.array([[0.1, 0.2], [-0.2, -0.1], [0.1, -0.1]])  # three patients by two seeds


def twice(scores):
    return np.column_stack([scores, scores])


def test_where_seeds_change_nothing_the_interval_is_that_of_rs_paired_t_test():
    verdict = judge(lower(twice([*FIRST, np.nan]), np.array([[*SECOND, 50]]).T))
    assert (verdict.holds, verdict.evidence) == (True, "-1.58 mg/dL (-2.46 to -0.70), needing under 0")


def test_where_patients_are_alike_the_interval_is_students_over_the_seeds():
    assert half_width(np.tile([1.0, 2, 3], (50, 1))) == pytest.approx(4.303 / np.sqrt(3), abs=1e-3)


@pytest.mark.parametrize(("patient_sd", "seed_sd"), [(1, 0), (0, 0), (1, 1), (0.3, 1)])
def test_the_interval_covers_the_true_mean_of_few_patients_and_seeds(patient_sd, seed_sd):
    rng = np.random.default_rng(0)
    trials = sum(
        rng.normal(0, sd, (300, *shape)) for sd, shape in [(patient_sd, (6, 1)), (seed_sd, (1, 4)), (1, (6, 4))]
    )
    assert 0.9 < np.mean([abs(scores.mean()) < half_width(scores) for scores in trials]) < 0.995


def test_a_claim_holds_or_fails_only_with_its_whole_interval():
    assert [judge(lower(mean + NOISE, 0)).holds for mean in (-1, -0.1, 0.1, 1)] == [True, None, None, False]
    assert [judge(reaches(mean + NOISE, 8)).holds for mean in (9, 10, 11)] == [True, None, False]


def test_no_difference_must_be_shown_and_not_merely_missed():
    errors = [100 + NOISE, 100 + 50 * NOISE, 110 + NOISE, 90 + NOISE]
    assert [judge(alike(each, 100)).holds for each in errors] == [True, None, False, False]
    assert [judge(no_lower(each, 100)).holds for each in errors] == [True, None, True, False]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(0, 2), (1, 5), (5, 1)])
def test_one_patient_or_one_seed_decides_nothing(shape):
    assert judge(Condition(np.full(shape, -9.0), "%", under=0)).word == "undecided"


def test_a_claim_of_several_parts_is_as_strong_as_its_weakest_and_needs_more_evidence():
    clear, narrow, wrong = (lower(mean + NOISE, 0) for mean in (-2, -0.4, 2))
    assert judge(narrow).holds and judge_all({"a": clear, "b": clear}).holds
    assert judge_all({"a": clear, "b": narrow}).holds is None
    verdict = judge_all({"a": clear, "b": wrong, "c": narrow})
    assert verdict.holds is False and verdict.evidence.startswith("of 3 parts, 1 hold and 1 fail; the weakest is b,")
