"""The paper's figures and claims beside ours, and our own tests."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from glucast.studies.findings import Claim, Headline, Verdict
from glucast.studies.pavan2020.experiment import BENCHMARK, CORRECTED, HORIZONS_MIN, NETWORK, PROSPECTIVE, PROTOCOLS
from glucast.studies.pavan2020.tables import SCORES, patient_means
from glucast.studies.prospective import BASELINES
from glucast.studies.verdicts import judge, judge_all, lower, reaches

Judge = Callable[[pd.DataFrame], Verdict]

# The last rows of the paper's Tables 1 and 2.
_PAPER = {
    (30, BENCHMARK): {"rmse": 19.50},
    (30, CORRECTED): {"rmse": 18.63, "mae": 10.08, "cod": 90.28, "delay": 18.3},
    (60, BENCHMARK): {"rmse": 34.26},
    (60, CORRECTED): {"rmse": 32.27, "mae": 17.69, "cod": 71.35, "delay": 39.4},
}
_UNITS = {"rmse": "mg/dL", "mae": "mg/dL", "cod": "%", "delay": "min"}


def headlines(scores: pd.DataFrame) -> list[Headline]:
    rows = []
    for (horizon, model), figures in _PAPER.items():
        published, prospective = (patient_means(scores, protocol, horizon).mean() for protocol in PROTOCOLS)
        for score, paper in figures.items():
            measure = f"{model}, {SCORES[score]} at {horizon} min ({_UNITS[score]})"
            baselines = (prospective[score, baseline] for baseline in BASELINES)
            rows.append(Headline(measure, paper, published[score, model], prospective[score, model], *baselines))
    return rows


def claims(scores: pd.DataFrame) -> list[Claim]:
    def at(horizon: int) -> list[Claim]:
        paper = _PAPER[horizon, CORRECTED]["rmse"]
        judges: dict[str, Judge] = {
            f"NN-EIM reaches an RMSE of {paper}": lambda starts: judge(reaches(starts["rmse", CORRECTED], paper)),
            "NN-EIM has a lower RMSE than CGM-NN": partial(_lower, "rmse", BENCHMARK),
            "NN-EIM has less delay than CGM-NN": partial(_lower, "delay", BENCHMARK),
            "NN-EIM is better on every score": _better_throughout,
        }
        return [
            Claim(f"At {horizon} min, {text}", *(verdict(_by_start(scores, each, horizon)) for each in PROTOCOLS))
            for text, verdict in judges.items()
        ]

    return [claim for horizon in HORIZONS_MIN for claim in at(horizon)]


def own_claims(scores: pd.DataFrame) -> list[Claim]:
    def beats(rival: str, protocol: str, horizon: int) -> Verdict:
        return _lower("rmse", rival, _by_start(scores, protocol, horizon))

    by_trees = (
        Claim(f"At {h} min, the trees lower the network's RMSE", *(beats(NETWORK, each, h) for each in PROTOCOLS))
        for h in HORIZONS_MIN
    )
    baselines = (
        Claim(f"At {h} min, NN-EIM beats {baseline}", None, beats(baseline, PROSPECTIVE, h))
        for baseline in BASELINES
        for h in HORIZONS_MIN
    )
    return [*by_trees, *baselines]


def _by_start(scores: pd.DataFrame, protocol: str, horizon_min: int) -> pd.DataFrame:
    """A row a patient, and a column for each score, model and initialisation."""
    chosen = scores[(scores["protocol"] == protocol) & (scores["horizon_min"] == horizon_min)]
    return chosen.pivot(index="patient", columns=["model", "start"], values=list(SCORES)).sort_index(axis=1)


def _lower(score: str, rival: str, starts: pd.DataFrame) -> Verdict:
    return judge(lower(starts[score, CORRECTED], starts[score, rival], _UNITS[score]))


def _better_throughout(starts: pd.DataFrame) -> Verdict:
    """The paper says so of each patient, so they are counted too. COD alone is better when higher."""
    errors = starts * np.where(starts.columns.get_level_values(0) == "cod", -1, 1)
    verdict = judge_all(
        {
            name: lower(errors[score, CORRECTED], errors[score, BENCHMARK], _UNITS[score])
            for score, name in SCORES.items()
        }
    )
    means = errors.T.groupby(level=[0, 1]).mean()
    better = (means.xs(CORRECTED, level=1) <= means.xs(BENCHMARK, level=1)).all()
    return Verdict(verdict.holds, f"{verdict.evidence}. No score is worse for {better.sum()} of {len(better)} patients")
