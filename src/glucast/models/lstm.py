"""An LSTM over the last two hours, whose state joins all other inputs in a feed-forward network."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from glucast.features.glucose import STEPS_MIN
from glucast.features.table import FeatureTable
from glucast.features.treatments import QUARTERS_MIN
from glucast.models.family import Effort, Family
from glucast.models.network import TYPICAL_MGDL, Encoder, Network, NetworkSettings, load, sigmoid
from glucast.vocabulary.units import Floats

if TYPE_CHECKING:
    from glucast.cohort.rows import TrainingRows

_STEP_WIDTH, _TYPICAL_RISE_MGDL = 6, 4.0


@dataclass(frozen=True)
class LstmSettings(NetworkSettings):
    dropout: float = 0.15
    memory: int = 48  # the LSTM's units


def steps_of(rows: FeatureTable) -> Floats:
    """Origins × quarter hours, oldest first × (three 5-minute rises, the level, insulin, carbohydrate)."""
    each_rise = rows.columns([f"step_{lag}" for lag in reversed(STEPS_MIN)]).reshape(len(rows), len(QUARTERS_MIN), 3)
    since = each_rise.sum(axis=2)[:, ::-1].cumsum(axis=1)[:, ::-1]
    level = (rows.column("mgdl")[:, None] - since) / TYPICAL_MGDL - 1
    given = [rows.columns([f"{kind}_in_{end}" for end in reversed(QUARTERS_MIN)]) for kind in ("bolus", "carbs")]
    steps = np.dstack([np.arcsinh(each_rise / _TYPICAL_RISE_MGDL), 2 * level, *(2 * np.arcsinh(g) for g in given)])
    return np.where(np.isnan(steps), 0, steps).astype(np.float32)


def read(weights: dict[str, Floats], steps: Floats) -> Floats:
    """The LSTM's last state."""
    from_step, from_state = weights["lstm.weight_ih_l0"].mT, weights["lstm.weight_hh_l0"].mT
    bias = (weights["lstm.bias_ih_l0"] + weights["lstm.bias_hh_l0"])[:, None]
    seeds, units, _ = from_state.shape
    state = cell = np.zeros((seeds, len(steps), units), np.float32)
    for step in steps.swapaxes(0, 1):
        gates = (step @ from_step + state @ from_state + bias).reshape(seeds, len(steps), 4, units)
        admit, keep, news, show = gates.transpose(2, 0, 1, 3)
        cell = sigmoid(keep) * cell + sigmoid(admit) * np.tanh(news)
        state = sigmoid(show) * np.tanh(cell)
    return state


def build(settings: LstmSettings) -> tuple[Any, int]:
    from torch import nn

    return nn.LSTM(_STEP_WIDTH, settings.memory, batch_first=True), settings.memory


ENCODER = Encoder("lstm", steps_of, read, build, lambda lstm, steps: lstm(steps)[1][0][0])


def fit(rows: TrainingRows, settings: LstmSettings, effort: Effort) -> Network:
    from glucast.models.network_training import fit_network

    return fit_network(rows, settings, effort, ENCODER)


FAMILY = Family(LstmSettings(), fit, partial(load, encoder=ENCODER))
