"""The paper's claims and our own tests, under each protocol."""

from collections.abc import Callable
from functools import partial

import numpy as np

from glucast.studies.findings import Claim, Verdict
from glucast.studies.martinez2021 import paper
from glucast.studies.martinez2021.inputs import BEST_IN_PAPER, WITHOUT_ACTIVITY
from glucast.studies.martinez2021.scores import NUMBERED, UNIT, Scores
from glucast.studies.verdicts import Condition, alike, judge, judge_all, lower, reaches
from glucast.vocabulary.units import MGDL_PER_MMOL

_LEADERS = ("5", "7")


def claims(as_published: Scores, prospective: Scores) -> list[Claim]:
    tests: dict[str, Callable[[Scores], Verdict]] = {
        "With exponential curves (experiment 5) the error is about 0.51 mmol/L": _reaches_the_paper,
        "Even on raw doses (1) it is below the 33.2 mg/dL of an earlier LSTM": _beats_earlier_work,
        "The experiments differ: the six with curves beat raw doses (1) on average": _experiments_differ,
        "Insulin curves beat raw doses (2 against 1)": partial(_lower, "2", "1"),
        "A food curve improves on insulin curves alone (5 against 2)": partial(_lower, "5", "2"),
        "Curves for both beat raw doses (5 against 1)": partial(_lower, "5", "1"),
        "Experiments 5 and 7 are the best two": _five_and_seven_lead,
        "The fast curve's exact shape does not matter (3 is like 2)": partial(_alike, "3", "2"),
        "Raw meals add nothing (4 is like 2)": partial(_alike, "4", "2"),
        "Activity helps (1 with it against 1 without)": partial(_lower, "1", WITHOUT_ACTIVITY),
    }
    return [Claim(text, test(as_published), test(prospective)) for text, test in tests.items()]


def own_claims(as_published: Scores, prospective: Scores) -> list[Claim]:
    beats = partial(_lower, BEST_IN_PAPER, "persistence")
    return [Claim("Experiment 5 beats persistence", beats(as_published), beats(prospective))]


def _reaches_the_paper(scores: Scores) -> Verdict:
    return judge(reaches(scores.by_run(BEST_IN_PAPER), paper.RMSE_MMOL[BEST_IN_PAPER], UNIT))


def _beats_earlier_work(scores: Scores) -> Verdict:
    return judge(Condition(scores.by_run("1") * MGDL_PER_MMOL, "mg/dL", under=paper.EARLIER_LSTM_MGDL))


def _experiments_differ(scores: Scores) -> Verdict:
    """In place of the paper's ANOVA, which counts the runs of one patient as independent."""
    with_curves = np.mean([scores.by_run(each) for each in NUMBERED[1:]], axis=0)
    return judge(lower(with_curves, scores.by_run("1"), UNIT))


def _five_and_seven_lead(scores: Scores) -> Verdict:
    pairs = [(leader, other) for leader in _LEADERS for other in NUMBERED if other not in _LEADERS]
    return judge_all({f"{a} against {b}": lower(scores.by_run(a), scores.by_run(b), UNIT) for a, b in pairs})


def _lower(experiment: str, other: str, scores: Scores) -> Verdict:
    return judge(lower(scores.by_run(experiment), scores.by_run(other), UNIT))


def _alike(experiment: str, other: str, scores: Scores) -> Verdict:
    return judge(alike(scores.by_run(experiment), scores.by_run(other)))
