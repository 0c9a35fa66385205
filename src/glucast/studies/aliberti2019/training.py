"""Fits the models on raw or on smoothed windows, and chooses how many lags the NAR and the LSTM read."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from sklearn.linear_model import Ridge

from glucast.evaluation.metrics import rmse
from glucast.running.executor import Executor
from glucast.studies.aliberti2019.lags import knee, lipschitz_indices
from glucast.studies.aliberti2019.nar import Nar, fit_nar
from glucast.studies.aliberti2019.networks import Design, fit_network
from glucast.studies.aliberti2019.settings import Budget
from glucast.studies.aliberti2019.windows import LAGS, Material, Windows
from glucast.vocabulary.units import Floats

AR, FNN, RNN, NAR, LSTM = MODELS = ("AR", "FNN", "RNN", "NAR", "LSTM")
FNN_ON_LEVELS = "FNN on levels"  # our control, which shows what `on_changes` does for the FNN
_DESIGNS: dict[str, Design] = {FNN: "FNN", FNN_ON_LEVELS: "FNN", RNN: "RNN", LSTM: "LSTM"}
_PAPERS_LAGS = (8, 17, LAGS)
_COMPARABLE = 1.05  # the paper prefers the simpler of two NAR networks with comparable errors
_AR_PENALTIES = 10.0 ** np.arange(-5, 5.5, 0.5)  # for each row, in (mg/dL)²


Task = tuple[str, int, int]  # a model, its lags and its seed


class Forecaster(Protocol):
    def predict(self, past: Floats) -> Floats:
        """From 30 readings to the next 18, in mg/dL."""


@dataclass(frozen=True, eq=False)
class Autoregression:
    """A linear forecast of one step, fed back to reach further."""

    weights: Floats  # a row for each lag and a last for the intercept, a column for each step ahead
    penalty: float

    @classmethod
    def fit(cls, windows: Windows, raw_validation: Windows) -> Autoregression:
        """With the penalty that does best on raw readings: smoothed ones ask for none, and then noise is amplified."""
        tried = (cls.with_penalty(windows.past, windows.future, penalty) for penalty in _AR_PENALTIES)
        return min(tried, key=lambda each: rmse(raw_validation.future, each.predict(raw_validation.past)))

    @classmethod
    def with_penalty(cls, past: Floats, future: Floats, penalty: float) -> Autoregression:
        step = Ridge(penalty * len(past)).fit(past, future[:, 0])
        course = np.eye(past.shape[1] + 1, past.shape[1])  # each column is a value as weights of the past and of 1
        for _ in range(future.shape[1]):
            following = course[:, -past.shape[1] :] @ step.coef_
            following[-1] += step.intercept_
            course = np.column_stack([course, following])
        return cls(course[:, past.shape[1] :], penalty)

    def predict(self, past: Floats) -> Floats:
        return past @ self.weights[:-1] + self.weights[-1]


@dataclass(frozen=True, eq=False)
class Trained:
    """The outcome of one training, raw or smoothed."""

    runs: list[dict[str, Forecaster]]  # the models of each seed
    ar_penalty: float
    lipschitz: Floats  # the index for 1, 2, ... lags
    nars: list[Nar]  # one for each number of lags tried
    lstm_errors: dict[int, Floats]  # by lags: the validation RMSE at each step ahead
    lags: dict[str, int]  # chosen with the first seed, for the NAR and the LSTM


def train(
    material: Material, raw_validation: Windows, budget: Budget, seed: int, executor: Executor, label: str
) -> Trained:
    sample = material.fit.take(slice(budget.lipschitz_rows))
    lipschitz = lipschitz_indices(sample.past, sample.future[:, 0])
    tried = sorted({knee(lipschitz), *_PAPERS_LAGS})

    def fit_all(tasks: list[Task], label: str) -> dict[Task, Forecaster]:
        return dict(
            zip(tasks, executor.map(partial(_fit, material=material, budget=budget), tasks, label), strict=True)
        )

    fitted = fit_all([(name, lags, seed) for lags in reversed(tried) for name in (LSTM, NAR)], f"Lags for {label}")
    nars = [nar for lags in tried if isinstance(nar := fitted[NAR, lags, seed], Nar)]
    validation = material.validation
    lstm_errors = {
        lags: np.array([*map(rmse, validation.future.T, fitted[LSTM, lags, seed].predict(validation.past).T)])
        for lags in tried
    }
    chosen = {NAR: simplest_good(nars).lags, LSTM: min(tried, key=lambda lags: lstm_errors[lags].mean())}
    runs = [
        {name: (name, chosen.get(name, LAGS), seed + run) for name in (FNN, RNN, NAR, LSTM, FNN_ON_LEVELS)}
        for run in range(budget.runs)
    ]
    fitted |= fit_all([task for run in runs for task in run.values() if task not in fitted], f"Training on {label}")
    ar = Autoregression.fit(material.fit, raw_validation)
    models = [{AR: ar, **{name: fitted[task] for name, task in run.items()}} for run in runs]
    return Trained(models, ar.penalty, lipschitz, nars, lstm_errors, chosen)


def simplest_good(nars: list[Nar]) -> Nar:
    least = min(nar.pruned_nsse for nar in nars)
    return min((nar for nar in nars if nar.pruned_nsse <= _COMPARABLE * least), key=lambda nar: nar.lags)


def _fit(task: Task, material: Material, budget: Budget) -> Forecaster:
    name, lags, seed = task
    if name == NAR:
        return fit_nar(material, lags, budget, seed)
    if name == FNN_ON_LEVELS:
        budget = budget.model_copy(update={"on_changes": False})
    return fit_network(_DESIGNS[name], material.fit, lags, budget, seed)
