"""The paper's figures and claims beside ours, and our own tests."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from glucast.studies.aliberti2019.scoring import (
    HORIZONS_MIN,
    LEAKED,
    PROSPECTIVE,
    PROSPECTIVE_WINDOW,
    PUBLISHED,
    PUBLISHED_RAW,
    Tested,
)
from glucast.studies.aliberti2019.training import AR, FNN, FNN_ON_LEVELS, LSTM, MODELS, NAR
from glucast.studies.aliberti2019.windows import RAW, SMOOTHED, STEP_MIN
from glucast.studies.findings import Claim, Headline, Verdict
from glucast.studies.prospective import BASELINES
from glucast.studies.verdicts import Condition, judge, judge_all, lower, reaches

Runs = Sequence[Sequence[Tested]]  # by seed and patient
Scores = Callable[..., pd.DataFrame]  # a row for each source and patient, and a column a seed
Judge = Callable[[str], Verdict]  # of a condition

_NAR_RMSE_30 = 18.2
# Measure, model, horizon, score and the paper's figure, all from its text.
_FIGURES: tuple[tuple[str, str, int, str, float | str | None], ...] = (
    ("AR, RMSE at 30 min (mg/dL)", AR, 30, "rmse", 17.88),
    ("NAR, RMSE at 30 min (mg/dL)", NAR, 30, "rmse", _NAR_RMSE_30),
    ("LSTM, RMSE at 30 min (mg/dL)", LSTM, 30, "rmse", "far below AR's"),
    ("LSTM, RMSE at 60 min (mg/dL)", LSTM, 60, "rmse", None),
    ("LSTM, RMSE at 60 min (%)", LSTM, 60, "percent", "under 15"),
    ("LSTM, lag at 60 min (min)", LSTM, 60, "lag", 0.0),
    ("LSTM, Clarke zone A at 45 min (%)", LSTM, 45, "A", "over 99"),
)
_RIVALS = [model for model in MODELS if model != LSTM]
_RAW_TRAINING_RMSE_30 = {AR: 25.96, NAR: 24.66}


def headlines(pooled: pd.DataFrame) -> list[Headline]:
    def row(measure: str, model: str, horizon: int, score: str, paper: float | str | None, condition: str) -> Headline:
        keys = [(condition, model), *((PROSPECTIVE, each) for each in (model, *BASELINES))]
        return Headline(measure, paper, *(pooled.at[(*key, horizon), score] for key in keys))

    return [
        *(row(*figure, PUBLISHED) for figure in _FIGURES),
        *(
            row(f"{model}, raw training, RMSE at 30 min (mg/dL)", model, 30, "rmse", paper, PUBLISHED_RAW)
            for model, paper in _RAW_TRAINING_RMSE_30.items()
        ),
        *(
            Headline(f"{measure}, if the test is smoothed too", paper, pooled.at[(LEAKED, model, horizon), score], None)
            for measure, model, horizon, score, paper in _FIGURES
            if model == LSTM
        ),
    ]


def claims(runs: Runs) -> list[Claim]:
    scores = _scores(runs)

    def of_accuracy(text: str, verdict: Judge) -> Claim:
        """Also says what a smoothed test would give, since that may be how the paper came by its figure."""
        published, leaked = verdict(PUBLISHED), verdict(LEAKED)
        evidence = f"{published.evidence}. With a smoothed test, {leaked.word}: {leaked.evidence}"
        return Claim(text, Verdict(published.holds, evidence), verdict(PROSPECTIVE))

    def lstm(unit: str, horizon: int, *summed: str, least: float = -np.inf, under: float = np.inf) -> Judge:
        return lambda condition: judge(
            Condition(sum(scores(condition, LSTM, horizon, score) for score in summed), unit, least, under)
        )

    def percent_under(limit: float, horizons: Sequence[int]) -> Judge:
        return lambda condition: judge_all(
            {f"{h} min": Condition(scores(condition, LSTM, h, "percent"), "%", under=limit) for h in horizons}
        )

    def nar_reaches(condition: str) -> Verdict:
        """Else a source with flat traces would pass the test for the others."""
        by_source = scores(condition, NAR, 30).groupby("source")
        return judge_all({str(source): reaches(errors, _NAR_RMSE_30) for source, errors in by_source})

    def smoothing_helps(smoothed: str, raw: str) -> Verdict:
        return judge_all({model: lower(scores(smoothed, model, 30), scores(raw, model, 30)) for model in MODELS})

    def pruning_helps(training: str) -> Verdict:
        return judge(lower(*np.transpose([[each.pruning[training] for each in run] for run in runs])))

    return [
        Claim(
            "Smoothing the training data lowers every model's error (30 min; live windows are smoothed too)",
            smoothing_helps(PUBLISHED, PUBLISHED_RAW),
            smoothing_helps(PROSPECTIVE_WINDOW, PROSPECTIVE),
        ),
        *(
            _in_both(f"The LSTM is the best model at {h} min", partial(_lstm_beats, scores, _RIVALS, h))
            for h in (30, 90)
        ),
        of_accuracy("The LSTM's RMSE is under 20% at every horizon", percent_under(20, HORIZONS_MIN)),
        of_accuracy("It is under 15% up to 60 min", percent_under(15, HORIZONS_MIN[:3])),
        of_accuracy("The LSTM has no lag at 60 min", lstm("min", 60, "lag", under=STEP_MIN / 2)),
        of_accuracy("Over 99% of the LSTM's forecasts are in zone A at 45 min", lstm("%", 45, "A", least=99)),
        of_accuracy("99% of the LSTM's forecasts are in zones A and B at 60 min", lstm("%", 60, "A", "B", least=99)),
        of_accuracy(f"The NAR reaches an RMSE of {_NAR_RMSE_30} at 30 min, in each source", nar_reaches),
        _in_both("The FNN is the worst model at 60 min", partial(_is_worst, scores, FNN)),
        Claim("Pruning lowers the NAR's one-step error", pruning_helps(SMOOTHED), pruning_helps(RAW)),
    ]


def own_claims(runs: Runs) -> list[Claim]:
    scores = _scores(runs)

    def beats(baseline: str, horizon: int, source: str) -> Verdict:
        return judge(lower(*(scores(PROSPECTIVE, model, horizon).loc[source] for model in (LSTM, baseline))))

    return [
        *(
            _in_both(f"The LSTM beats an FNN on levels at {h} min", partial(_lstm_beats, scores, [FNN_ON_LEVELS], h))
            for h in (30, 90)
        ),
        _in_both("An FNN on levels is the worst model at 60 min", partial(_is_worst, scores, FNN_ON_LEVELS)),
        *(
            Claim(f"On {source}, the LSTM beats {baseline} at {horizon} min", None, beats(baseline, horizon, source))
            for baseline, source, horizon in product(BASELINES, sorted({each.source for each in runs[0]}), (30, 60))
        ),
    ]


def _scores(runs: Runs) -> Scores:
    rows = pd.concat(each.scores.assign(run=number) for number, run in enumerate(runs) for each in run)
    groups = dict(iter(rows.groupby(["condition", "model", "horizon_min"])))

    def by_run(condition: str, model: str, horizon_min: int, score: str = "rmse") -> pd.DataFrame:
        return groups[condition, model, horizon_min].pivot(index=["source", "patient"], columns="run", values=score)

    return by_run


def _in_both(text: str, verdict: Judge) -> Claim:
    return Claim(text, verdict(PUBLISHED), verdict(PROSPECTIVE))


def _lstm_beats(scores: Scores, rivals: Sequence[str], horizon: int, condition: str) -> Verdict:
    own = scores(condition, LSTM, horizon)
    return judge_all({f"against {rival}": lower(own, scores(condition, rival, horizon)) for rival in rivals})


def _is_worst(scores: Scores, model: str, condition: str) -> Verdict:
    others = {other: scores(condition, other, 60) for other in MODELS if other != FNN}
    return judge_all({f"{name} against it": lower(each, scores(condition, model, 60)) for name, each in others.items()})
