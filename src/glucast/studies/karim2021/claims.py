"""The paper's claims and our own tests, put to our results."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import combinations, product

from glucast.studies.findings import Claim, Verdict
from glucast.studies.karim2021.experiments import (
    CURVE,
    LAST_HOUR,
    LINEAR,
    MID_TERM_MIN,
    PROPOSED,
    PROSPECTIVE,
    PROTOCOLS,
)
from glucast.studies.karim2021.results import PAPER, UNIT, Group
from glucast.studies.karim2021.samples import VERSIONS
from glucast.studies.karim2021.splits import FOLDS, LIMITED
from glucast.studies.verdicts import alike, judge, judge_all, lower, reaches

Judge = Callable[[str], Verdict]
_FOLD_TOLERANCE = 0.1


def claims(group: Group) -> list[Claim]:
    def accuracy(horizon: int) -> Judge:
        papers = PAPER[PROPOSED][horizon]
        return lambda protocol: judge(reaches(group.by_run(protocol, PROPOSED, horizon), papers, UNIT))

    def needs_meals(protocol: str) -> Verdict:
        errors = partial(group.by_run, protocol, PROPOSED, 180, CURVE)
        return judge(lower(errors(), errors(LIMITED), UNIT))

    beats = partial(_beats, group)
    judges = {
        "AUC-DFB has an RMSE of 1.72 mmol/L over 120 min": accuracy(120),
        "AUC-DFB has an RMSE of 1.95 mmol/L over 180 min": accuracy(180),
        "ABS beats AUC-DFB over 60 min": beats("ABS", PROPOSED, 60),
        "AUC-DFB beats ABS over 180 min": beats(PROPOSED, "ABS", 180),
        "AUC-DFB, and so the hybrid, beats ABS in the second hour": beats(PROPOSED, "ABS", 120, LAST_HOUR),
        "AUC-DFB, and so the hybrid, beats ABS in the third hour": beats(PROPOSED, "ABS", 180, LAST_HOUR),
        "Total carbohydrate helps: AUC-DFB beats DFB over 180 min": beats(PROPOSED, "DFB", 180),
        "Time since basal insulin helps: AUC-DFB beats AUC over 180 min": beats(PROPOSED, "AUC", 180),
        "The three folds are within 10% of each other": lambda protocol: _folds_agree(group, protocol),
        "Learning from all meals beats learning from 17, over 180 min": needs_meals,
    }
    return [Claim(text, *map(verdict, PROTOCOLS)) for text, verdict in judges.items()]


def own_claims(group: Group) -> list[Claim]:
    rivals = {"persistence": "persistence", "a linear model of the same inputs": LINEAR[PROPOSED]}
    return [
        *(
            Claim(f"AUC-DFB beats {name} over {horizon} min", *map(_beats(group, PROPOSED, rival, horizon), PROTOCOLS))
            for (name, rival), horizon in product(rivals.items(), (60, 180))
        ),
        Claim("AUC-DFB beats ridge over 180 min", None, _beats(group, PROPOSED, "ridge", 180)(PROSPECTIVE)),
    ]


def _beats(group: Group, model: str, other: str, horizon: int, span: str = CURVE) -> Judge:
    def verdict(protocol: str) -> Verdict:
        if other in VERSIONS and ("DFB" in model) != ("DFB" in other) and not group.on_injections:
            return Verdict(None, "nobody logs long-acting insulin")
        ours, theirs = (group.by_run(protocol, each, horizon, span) for each in (model, other))
        return judge(lower(ours, theirs, UNIT))

    return verdict


def _folds_agree(group: Group, protocol: str) -> Verdict:
    errors = partial(group.by_run, protocol, PROPOSED)
    return judge_all(
        {
            f"{fold} against {other} over {horizon} min": alike(
                errors(horizon, CURVE, fold), errors(horizon, CURVE, other), _FOLD_TOLERANCE
            )
            for horizon, (fold, other) in product(MID_TERM_MIN, combinations(FOLDS, 2))
        }
    )
