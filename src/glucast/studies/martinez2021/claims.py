"""The paper's claims under each protocol. Two experiments are compared by a paired t-test over patients."""

from collections.abc import Callable
from functools import partial

import numpy as np

from glucast.studies.findings import Claim, Verdict
from glucast.studies.martinez2021 import paper
from glucast.studies.martinez2021.inputs import BEST_IN_PAPER, WITHOUT_ACTIVITY
from glucast.studies.martinez2021.scores import NUMBERED, UNIT, Scores
from glucast.studies.statistics import SIGNIFICANCE, p_text, paired_t_p, reaches, significantly_lower
from glucast.vocabulary.units import MGDL_PER_MMOL


def judge(as_published: Scores, prospective: Scores) -> list[Claim]:
    tests: dict[str, Callable[[Scores], Verdict]] = {
        "With exponential curves (experiment 5) the error is about 0.51 mmol/L.": _reaches_the_paper,
        "Even on raw doses (1) it is below the 33.2 mg/dL of an earlier LSTM.": _beats_earlier_work,
        "The seven experiments differ, by ANOVA.": _experiments_differ,
        "Insulin curves beat raw doses (2 against 1).": partial(_lower, "2", "1"),
        "A food curve improves on insulin curves alone (5 against 2).": partial(_lower, "5", "2"),
        "Curves for both beat raw doses (5 against 1).": partial(_lower, "5", "1"),
        "Experiments 5 and 7 are the best two.": _five_and_seven_lead,
        "The fast curve's exact shape does not matter (3 is like 2).": partial(_alike, "3", "2"),
        "Raw meals add nothing (4 is like 2).": partial(_alike, "4", "2"),
        "Activity helps (1 with it against 1 without).": partial(_lower, "1", WITHOUT_ACTIVITY),
    }
    return [Claim(text, test(as_published), test(prospective)) for text, test in tests.items()]


def _reaches_the_paper(scores: Scores) -> Verdict:
    return reaches(scores.mean[BEST_IN_PAPER], paper.RMSE_MMOL[BEST_IN_PAPER], UNIT)


def _beats_earlier_work(scores: Scores) -> Verdict:
    error_mgdl = scores.mean["1"] * MGDL_PER_MMOL
    if np.isnan(error_mgdl):
        return Verdict(None, "nothing to score")
    return Verdict(bool(error_mgdl < paper.EARLIER_LSTM_MGDL), f"{error_mgdl:.1f} mg/dL")


def _experiments_differ(scores: Scores) -> Verdict:
    f, p = scores.anova()
    if np.isnan(p):
        return Verdict(None, "too few runs for a test")
    evidence = f"F = {f:.2f}, p {'' if p < 0.001 else '= '}{p_text(p)}, {len(scores.runs)} errors an experiment"
    return Verdict(p < SIGNIFICANCE, evidence)


def _five_and_seven_lead(scores: Scores) -> Verdict:
    leaders = scores.mean[NUMBERED].dropna().nsmallest(2)
    if leaders.empty:
        return Verdict(None, "nothing to score")
    listed = " and ".join(f"{name} ({error:.2f} {UNIT})" for name, error in leaders.items())
    return Verdict(set(leaders.index) == {"5", "7"}, f"the best are {listed}")


def _lower(experiment: str, other: str, scores: Scores) -> Verdict:
    errors, others = scores.patients[experiment], scores.patients[other]
    return significantly_lower(errors, others, paired_t_p(errors, others), UNIT)


def _alike(experiment: str, other: str, scores: Scores) -> Verdict:
    """Holds if neither is significantly lower."""
    one_way, other_way = _lower(experiment, other, scores), _lower(other, experiment, scores)
    return Verdict(None if one_way.holds is None else not (one_way.holds or other_way.holds), one_way.evidence)
