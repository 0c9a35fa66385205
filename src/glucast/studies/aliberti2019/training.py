"""Fits the five models on raw and on smoothed windows, and chooses how many lags the NAR and the LSTM read."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import torch
from sklearn.linear_model import Ridge

from glucast.evaluation.metrics import rmse
from glucast.running.executor import Executor
from glucast.studies.aliberti2019.lags import knee, lipschitz_indices
from glucast.studies.aliberti2019.nar import Nar, fit_nar
from glucast.studies.aliberti2019.recurrent import BATCH_ROWS, epochs_for, fit_recurrent
from glucast.studies.aliberti2019.settings import Budget
from glucast.studies.aliberti2019.windows import LAGS, Material
from glucast.studies.stacked import Lesson, Network, Shape, fit_stack
from glucast.studies.stacked_optimisers import Minibatch
from glucast.vocabulary.units import Floats

AR, FNN, RNN, NAR, LSTM = MODELS = ("AR", "FNN", "RNN", "NAR", "LSTM")
_PAPERS_LAGS = (8, 17, LAGS)
_COMPARABLE = 1.05  # the paper prefers the simpler of two NAR networks with comparable errors
_AR_PENALTY = 1.0  # smoothed readings are so collinear that plain least squares has no stable solution
_FNN_SHAPE = Shape(hidden=(10, 5))
_FNN_RATE = 0.003


class Forecaster(Protocol):
    def predict(self, past: Floats) -> Floats:
        """From 30 readings to the next 18, in mg/dL."""


@dataclass(frozen=True, eq=False)
class OnDifferences:
    """Gives a network the newest reading and the differences before it, and has it forecast changes."""

    model: Network

    def predict(self, past: Floats) -> Floats:
        return past[:, -1:] + self.model.predict(_differences(past))


@dataclass(frozen=True, eq=False)
class Autoregression:
    """A linear forecast of one step, fed back to reach further."""

    weights: Floats  # a row for each lag and a last for the intercept, a column for each step ahead

    @classmethod
    def fit(cls, past: Floats, future: Floats) -> Autoregression:
        step = Ridge(_AR_PENALTY).fit(past, future[:, 0])
        course = np.eye(past.shape[1] + 1, past.shape[1])  # each column is a value as weights of the past and of 1
        for _ in range(future.shape[1]):
            following = course[:, -past.shape[1] :] @ step.coef_
            following[-1] += step.intercept_
            course = np.column_stack([course, following])
        return cls(course[:, past.shape[1] :])

    def predict(self, past: Floats) -> Floats:
        return past @ self.weights[:-1] + self.weights[-1]


@dataclass(frozen=True, eq=False)
class Trained:
    """The outcome of one training, raw or smoothed."""

    models: dict[str, Forecaster]
    lipschitz: Floats  # the index for 1, 2, ... lags
    nars: list[Nar]  # one for each number of lags tried
    lstm_errors: dict[int, Floats]  # by lags: the validation RMSE at each step ahead
    lags: dict[str, int]  # chosen, for the NAR and the LSTM


def train(material: Material, budget: Budget, seed: int, executor: Executor, label: str) -> Trained:
    sample = material.fit.take(slice(budget.lipschitz_rows))
    lipschitz = lipschitz_indices(sample.past, sample.future[:, 0])
    tried = sorted({knee(lipschitz), *_PAPERS_LAGS})
    tasks = [(name, lags) for lags in reversed(tried) for name in (LSTM, NAR)] + [(RNN, LAGS), (FNN, LAGS), (AR, LAGS)]
    results = executor.map(partial(_fit, material=material, budget=budget, seed=seed), tasks, label)
    fitted = dict(zip(tasks, results, strict=True))

    nars = [nar for lags in tried if isinstance(nar := fitted[NAR, lags], Nar)]
    validation = material.validation
    lstm_errors = {
        lags: np.array([*map(rmse, validation.future.T, fitted[LSTM, lags].predict(validation.past).T)])
        for lags in tried
    }
    chosen = {NAR: simplest_good(nars).lags, LSTM: min(tried, key=lambda lags: lstm_errors[lags].mean())}
    return Trained(
        {name: fitted[name, chosen.get(name, LAGS)] for name in MODELS}, lipschitz, nars, lstm_errors, chosen
    )


def simplest_good(nars: list[Nar]) -> Nar:
    least = min(nar.pruned_nsse for nar in nars)
    return min((nar for nar in nars if nar.pruned_nsse <= _COMPARABLE * least), key=lambda nar: nar.lags)


def _fit(task: tuple[str, int], material: Material, budget: Budget, seed: int) -> Forecaster:
    name, lags = task
    if name == NAR:
        return fit_nar(material, lags, budget, seed)
    if name == AR:
        return Autoregression.fit(material.fit.past, material.fit.future)
    if name == FNN:
        return _fit_feed_forward(material, budget, seed)
    return fit_recurrent(torch.nn.LSTM if name == LSTM else torch.nn.RNN, material.fit, lags, budget, seed)


def _fit_feed_forward(material: Material, budget: Budget, seed: int) -> OnDifferences:
    windows, epochs = epochs_for(material.fit, budget.batches)
    fit, validation = (
        (_differences(each.past), each.future - each.past[:, -1:]) for each in (windows, material.validation)
    )
    optimiser = Minibatch(epochs, BATCH_ROWS, min(budget.learning_rate, _FNN_RATE))
    return OnDifferences(fit_stack([Lesson(*fit, seed, validation)], _FNN_SHAPE, optimiser)[0])


def _differences(past: Floats) -> Floats:
    return np.column_stack([np.diff(past), past[:, -1]])
