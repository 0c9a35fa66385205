"""The LSTM, the plain RNN and the FNN. All get the same inputs and training, so only their designs differ."""

from __future__ import annotations

from typing import Literal

import numpy as np
import torch
from torch import nn

from glucast.models.minibatches import Schedule, train_network
from glucast.studies.aliberti2019.settings import Budget
from glucast.studies.aliberti2019.windows import OUTPUTS, Windows
from glucast.vocabulary.units import Floats

Design = Literal["LSTM", "RNN", "FNN"]

_BATCH_ROWS = 100
_UNITS = 30
_FNN_UNITS = (10, 5)
_DROPOUT = 0.1
_CHUNK_ROWS = 1024
# Fixed scales, of the order of a trace's own: a level, its spread, a change over an hour, and one over a step.
_USUAL_MGDL, _SPREAD_MGDL, _CHANGE_MGDL, _STEP_MGDL = 150.0, 60.0, 30.0, 5.0


class Recurrent(nn.Module):
    def __init__(self, cell: type[nn.LSTM | nn.RNN], channels: int) -> None:
        super().__init__()
        self.layer = cell(channels, _UNITS, batch_first=True)
        self.output = nn.Sequential(nn.Dropout(_DROPOUT), nn.Linear(_UNITS, OUTPUTS))

    def forward(self, steps: torch.Tensor) -> torch.Tensor:
        return self.output(self.layer(steps)[0][:, -1])


class Network(nn.Module):
    """Has an output for each step ahead."""

    def __init__(self, design: Design, lags: int, on_changes: bool) -> None:
        super().__init__()
        self.lags, self.on_changes = lags, on_changes
        channels, (first, second) = 2 if on_changes else 1, _FNN_UNITS
        self.body: nn.Module
        if design == "FNN":
            hidden = nn.Linear(lags * channels, first), nn.Tanh(), nn.Linear(first, second), nn.Tanh()
            self.body = nn.Sequential(nn.Flatten(), *hidden, nn.Linear(second, OUTPUTS))
        else:
            self.body = Recurrent(nn.LSTM if design == "LSTM" else nn.RNN, channels)

    def forward(self, past: torch.Tensor) -> torch.Tensor:
        """From readings to forecasts, both in mg/dL."""
        past = past[:, -self.lags :]
        levels = (past - _USUAL_MGDL) / _SPREAD_MGDL
        if not self.on_changes:
            return _USUAL_MGDL + _SPREAD_MGDL * self._outputs(levels)
        steps = past.diff(prepend=past[:, :1]) / _STEP_MGDL
        return past[:, -1:] + _CHANGE_MGDL * self._outputs(levels, steps)

    def _outputs(self, *channels: torch.Tensor) -> torch.Tensor:
        return self.body(torch.stack(channels, dim=2))

    def predict(self, past: Floats) -> Floats:
        with torch.no_grad():
            return torch.cat([self(chunk) for chunk in _tensor(past).split(_CHUNK_ROWS)]).numpy()


def fit_network(design: Design, windows: Windows, lags: int, budget: Budget, seed: int) -> Network:
    """Keeps the last weights of about `budget.batches` batches."""
    torch.manual_seed(seed)
    network = Network(design, lags, budget.on_changes)
    windows = windows.take(slice(budget.batches * _BATCH_ROWS))
    epochs = max(1, round(budget.batches / max(1, len(windows) // _BATCH_ROWS)))
    past, future = _tensor(windows.past), _tensor(windows.future)

    def loss_of(rows: torch.Tensor) -> torch.Tensor:
        return ((network(past[rows]) - future[rows]) / _CHANGE_MGDL).square().mean()

    train_network(network, loss_of, len(windows), Schedule(epochs, _BATCH_ROWS, budget.learning_rate), seed)
    return network


def _tensor(values: Floats) -> torch.Tensor:
    return torch.from_numpy(np.ascontiguousarray(values, np.float32))
