"""Every verdict of every study: whether an interval over patients and seeds lies where a claim puts it.

Scores have a row a patient and a column a seed. A model that has no seed may have a single column.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from glucast.studies.findings import Verdict
from glucast.vocabulary.units import Floats

CONFIDENCE = 0.95
NEAR_SHARE = 0.25  # on other people's data, an error this much above the paper's still counts as reaching it
SAME_SHARE = 0.05  # errors that differ by less count as the same


@dataclass(frozen=True, eq=False)
class Condition:
    """That the mean of `scores` is at least `least`, and under `under`."""

    scores: ArrayLike
    unit: str
    least: float = -np.inf
    under: float = np.inf


def reaches(errors: ArrayLike, papers_error: float, unit: str = "mg/dL") -> Condition:
    return Condition(errors, unit, under=papers_error * (1 + NEAR_SHARE))


def lower(errors: ArrayLike, others: ArrayLike, unit: str = "mg/dL") -> Condition:
    return Condition(np.subtract(np.asarray(errors), np.asarray(others)), unit, under=0)


def alike(errors: ArrayLike, others: ArrayLike, share: float = SAME_SHARE) -> Condition:
    return Condition(_percent_above(errors, others), "%", -100 * share, 100 * share)


def no_lower(errors: ArrayLike, others: ArrayLike) -> Condition:
    return Condition(_percent_above(errors, others), "%", least=-100 * SAME_SHARE)


def judge(condition: Condition) -> Verdict:
    return _judged(condition, CONFIDENCE)[0]


def judge_all(conditions: Mapping[str, Condition]) -> Verdict:
    """Holds if all do, and fails if any does. Bonferroni's rule widens the intervals, lest one of many fail by luck."""
    if len(conditions) == 1:
        return judge(*conditions.values())
    confidence = 1 - (1 - CONFIDENCE) / len(conditions)
    parts = {name: _judged(condition, confidence) for name, condition in conditions.items()}
    outcomes = [verdict.holds for verdict, _ in parts.values()]
    weakest = min(parts, key=lambda name: ([False, None, True].index(parts[name][0].holds), parts[name][1]))
    verdict = parts[weakest][0]
    counts = f"of {len(parts)} parts, {outcomes.count(True)} hold and {outcomes.count(False)} fail"
    return Verdict(verdict.holds, f"{counts}; the weakest is {weakest}, at {verdict.evidence}")


def half_width(scores: Floats, confidence: float = CONFIDENCE) -> float:
    """Of Student's interval for the mean, with patients and seeds as crossed random effects.

    The spread of the patients' means holds all that a seed does to one patient alone. What it does to all of them is
    added, with Satterthwaite's degrees of freedom. A bootstrap would be too narrow for five patients or three seeds.
    """
    patients, seeds = scores.shape
    by_patient, by_seed = scores.mean(axis=1), scores.mean(axis=0)
    residuals = scores - by_patient[:, None] - by_seed + scores.mean()
    from_patients = by_patient.var(ddof=1) / patients
    counted_twice = np.square(residuals).sum() / ((patients - 1) * (seeds - 1) * scores.size)
    from_seeds = max(0.0, by_seed.var(ddof=1) / seeds - counted_twice)
    if not (variance := from_patients + from_seeds):
        return 0.0
    freedom = variance**2 / (from_patients**2 / (patients - 1) + from_seeds**2 / (seeds - 1))
    return float(stats.t.ppf((1 + confidence) / 2, freedom) * np.sqrt(variance))


def _judged(condition: Condition, confidence: float) -> tuple[Verdict, float]:
    """With the room that the mean has to the nearer limit."""
    scores, least, under = np.asarray(condition.scores, float), condition.least, condition.under
    scores = scores[np.isfinite(scores).all(axis=1)]
    if not scores.size:
        return Verdict(None, "nothing to score"), np.inf
    mean = scores.mean()
    room, unit = min(mean - least, under - mean), condition.unit if condition.unit == "%" else f" {condition.unit}"
    if min(scores.shape) < 2:
        return Verdict(None, f"{mean:.2f}{unit}, but an interval needs two patients and two seeds"), room
    low, high = mean + half_width(scores, confidence) * np.array([-1, 1])
    holds = True if least <= low and high < under else False if high < least or low >= under else None
    limits = {"at least": least, "under": under}
    needs = " and ".join(f"{word} {limit:.4g}" for word, limit in limits.items() if np.isfinite(limit))
    return Verdict(holds, f"{mean:.2f}{unit} ({low:.2f} to {high:.2f}), needing {needs}"), room


def _percent_above(errors: ArrayLike, others: ArrayLike) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return 100 * (np.divide(np.asarray(errors), np.asarray(others)) - 1)
