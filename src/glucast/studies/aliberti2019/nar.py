"""The non-linear autoregressive network: it forecasts one step, and reaches further by reading its own forecasts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from glucast.evaluation.metrics import rmse
from glucast.studies.aliberti2019.marquardt import levenberg_marquardt, nsse, remove_least_salient
from glucast.studies.aliberti2019.settings import Budget
from glucast.studies.aliberti2019.windows import LIMITS_MGDL, OUTPUTS, Material, Windows
from glucast.vocabulary.units import Bools, Floats

HIDDEN = 30
_CHUNK_ROWS = 2048


def next_value(weights: Floats, past: Floats) -> Floats:
    """`weights` are each tanh unit's input weights and bias, then the output's weights and bias."""
    return _hidden(weights, past) @ weights[-HIDDEN - 1 : -1] + weights[-1]


@dataclass(frozen=True, eq=False)
class OneStep:
    """The network's least-squares problem."""

    past: Floats
    following: Floats

    def residuals(self, weights: Floats) -> Floats:
        return self.following - next_value(weights, self.past)

    def normal_equations(self, weights: Floats, free: Bools) -> tuple[Floats, Floats]:
        residuals = self.residuals(weights)
        curvature, slope = np.zeros((free.sum(), free.sum())), np.zeros(free.sum())
        for start in range(0, len(residuals), _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS)
            by_weight = derivatives(weights, self.past[rows], free)
            curvature += by_weight @ by_weight.T
            slope += by_weight @ residuals[rows]
        return curvature, slope


def derivatives(weights: Floats, past: Floats, free: Bools) -> Floats:
    """Of the output, by each free weight (rows) for each window (columns)."""
    hidden = np.ascontiguousarray(_hidden(weights, past).T)
    ones = np.ones((1, len(past)))
    by_sum = weights[-HIDDEN - 1 : -1, None] * (1 - hidden**2)
    inputs = np.ascontiguousarray(np.vstack([past.T, ones]))
    own = free[: -HIDDEN - 1].reshape(HIDDEN, -1)
    first_layer = [by_sum[unit] * inputs[own[unit]] for unit in range(HIDDEN)]
    return np.vstack([*first_layer, np.vstack([hidden, ones])[free[-HIDDEN - 1 :]]])


@dataclass(frozen=True, eq=False)
class Nar:
    lags: int
    weights: Floats
    unpruned_weights: Floats
    mean_mgdl: float
    sd_mgdl: float
    # On the validation windows, in (mg/dL)².
    unpruned_nsse: float
    pruned_nsse: float

    def one_step_rmse(self, windows: Windows) -> tuple[float, float]:
        """After pruning and before it, in mg/dL."""
        past = (windows.past[:, -self.lags :] - self.mean_mgdl) / self.sd_mgdl
        after, before = (
            rmse(windows.future[:, 0], next_value(weights, past) * self.sd_mgdl + self.mean_mgdl)
            for weights in (self.weights, self.unpruned_weights)
        )
        return after, before

    def predict(self, past: Floats) -> Floats:
        course = np.empty((len(past), self.lags + OUTPUTS))
        course[:, : self.lags] = (past[:, -self.lags :] - self.mean_mgdl) / self.sd_mgdl
        limits = (np.array(LIMITS_MGDL) - self.mean_mgdl) / self.sd_mgdl
        for step in range(OUTPUTS):
            course[:, self.lags + step] = next_value(self.weights, course[:, step : self.lags + step]).clip(*limits)
        return course[:, self.lags :] * self.sd_mgdl + self.mean_mgdl


def fit_nar(material: Material, lags: int, budget: Budget, seed: int) -> Nar:
    """Trains the full network, then prunes and retrains in rounds, and keeps the round that validates best."""
    mean, sd = float(material.fit.past.mean()), max(float(material.fit.past.std()), 1.0)

    def problem(windows: Windows) -> OneStep:
        return OneStep((windows.past[:, -lags:] - mean) / sd, (windows.future[:, 0] - mean) / sd)

    fit = problem(material.fit.take(slice(budget.nar_rows)))
    validation_error = partial(nsse, problem(material.validation))
    weights = np.random.default_rng(seed).uniform(-0.5, 0.5, HIDDEN * (lags + 2) + 1) / np.sqrt(lags)
    free = np.ones(len(weights), bool)
    weights = unpruned = levenberg_marquardt(fit, weights, free, budget.nar_steps, validation_error)
    rounds = []
    for _ in range(budget.prune_rounds):
        weights, free = remove_least_salient(fit, weights, free, int(budget.prune_share * free.sum()))
        weights = levenberg_marquardt(fit, weights, free, budget.retrain_steps, validation_error)
        rounds.append(weights)
    pruned = min(rounds, key=validation_error)
    return Nar(lags, pruned, unpruned, mean, sd, validation_error(unpruned) * sd**2, validation_error(pruned) * sd**2)


def _hidden(weights: Floats, past: Floats) -> Floats:
    layer = weights[: -HIDDEN - 1].reshape(HIDDEN, -1)
    return np.tanh(past @ layer[:, :-1].T + layer[:, -1])
