"""The LSTM and the plain RNN: one layer of 30 units, and a dense layer with an output for each step ahead."""

from __future__ import annotations

import numpy as np
import torch

from glucast.models.minibatches import Schedule, train_network
from glucast.studies.aliberti2019.settings import Budget
from glucast.studies.aliberti2019.windows import OUTPUTS, Windows
from glucast.vocabulary.units import Floats

BATCH_ROWS = 100
_UNITS = 30
_DROPOUT = 0.1
_CHUNK_ROWS = 1024
# Fixed scales, of the order of a trace's own: a level, its spread, a change over an hour, and one over a step.
_USUAL_MGDL, _SPREAD_MGDL, _CHANGE_MGDL, _STEP_MGDL = 150.0, 60.0, 30.0, 5.0


class Recurrent(torch.nn.Module):
    def __init__(self, cell: type[torch.nn.LSTM | torch.nn.RNN], lags: int, on_changes: bool) -> None:
        super().__init__()
        self.lags, self.on_changes = lags, on_changes
        self.layer = cell(2 if on_changes else 1, _UNITS, batch_first=True)
        self.output = torch.nn.Sequential(torch.nn.Dropout(_DROPOUT), torch.nn.Linear(_UNITS, OUTPUTS))

    def forward(self, past: torch.Tensor) -> torch.Tensor:
        """From readings to forecasts, both in mg/dL."""
        past = past[:, -self.lags :]
        levels = (past - _USUAL_MGDL) / _SPREAD_MGDL
        if not self.on_changes:
            return _USUAL_MGDL + _SPREAD_MGDL * self._outputs(levels)
        steps = past.diff(prepend=past[:, :1]) / _STEP_MGDL
        return past[:, -1:] + _CHANGE_MGDL * self._outputs(levels, steps)

    def _outputs(self, *channels: torch.Tensor) -> torch.Tensor:
        states, _ = self.layer(torch.stack(channels, dim=2))
        return self.output(states[:, -1])

    def predict(self, past: Floats) -> Floats:
        with torch.no_grad():
            return torch.cat([self(chunk) for chunk in _tensor(past).split(_CHUNK_ROWS)]).numpy()


def fit_recurrent(
    cell: type[torch.nn.LSTM | torch.nn.RNN], windows: Windows, lags: int, budget: Budget, seed: int
) -> Recurrent:
    torch.manual_seed(seed)
    network = Recurrent(cell, lags, budget.on_changes)
    windows, epochs = epochs_for(windows, budget.batches)
    past, future = _tensor(windows.past), _tensor(windows.future)

    def loss_of(rows: torch.Tensor) -> torch.Tensor:
        return ((network(past[rows]) - future[rows]) / _CHANGE_MGDL).square().mean()

    train_network(network, loss_of, len(windows), Schedule(epochs, BATCH_ROWS, budget.learning_rate), seed)
    return network


def epochs_for(windows: Windows, batches: int) -> tuple[Windows, int]:
    """The windows and the number of passes over them that come to about this many batches."""
    windows = windows.take(slice(batches * BATCH_ROWS))
    return windows, max(1, round(batches / max(1, len(windows) // BATCH_ROWS)))


def _tensor(values: Floats) -> torch.Tensor:
    return torch.from_numpy(np.ascontiguousarray(values, np.float32))
