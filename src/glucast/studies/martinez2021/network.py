"""The paper's LSTM, one for each experiment, trained as a single batch. Each learns as it would alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from glucast.models.minibatches import Schedule, train_network
from glucast.models.scaler import Scaler
from glucast.studies.martinez2021.inputs import SIGNALS, Experiment
from glucast.vocabulary.units import Floats

UNITS = 56
_CHUNK_ROWS = 128  # more would fall out of the processor's cache


class LstmStack(nn.Module):
    """Networks of one LSTM layer and one output, all starting from the same weights, drawn as Keras does."""

    def __init__(self, networks: int, channels: int, seed: int) -> None:
        super().__init__()
        generator = torch.Generator().manual_seed(seed)
        by_input = nn.init.xavier_uniform_(torch.empty(channels, 4 * UNITS), generator=generator)
        by_state = nn.init.orthogonal_(torch.empty(UNITS, 4 * UNITS), generator=generator)
        bias = torch.tensor([[0.0, 1.0, 0.0, 0.0]]).repeat_interleave(UNITS, dim=1)  # forget little at first
        output = nn.init.xavier_uniform_(torch.empty(UNITS, 1), generator=generator)
        # Columns: the input, forget and output gates, then the candidate.
        self.gates = nn.Parameter(torch.cat([by_input, bias, by_state]).repeat(networks, 1, 1))
        self.output = nn.Parameter(output.repeat(networks, 1, 1))
        self.output_bias = nn.Parameter(torch.zeros(networks, 1))

    def forward(self, inputs: Tensor) -> Tensor:
        """From steps by networks by rows by channels, to networks by rows."""
        state = cell = inputs.new_zeros(*inputs.shape[1:3], UNITS)
        for step in nn.functional.pad(inputs, (0, 1), value=1.0):  # the 1 multiplies the bias
            gates, candidate = torch.bmm(torch.cat([step, state], dim=2), self.gates).split(3 * UNITS, dim=2)
            let_in, keep, let_out = gates.sigmoid().chunk(3, dim=2)
            cell = torch.addcmul(keep * cell, let_in, candidate.contiguous().tanh())
            state = let_out * cell.tanh()
        return torch.bmm(state, self.output).squeeze(2) + self.output_bias


@dataclass(frozen=True, eq=False)
class Examples:
    windows: Floats  # rows by steps by SIGNALS
    targets_mgdl: Floats


@dataclass(frozen=True, eq=False)
class Networks:
    stack: LstmStack
    experiments: Sequence[Experiment]
    input_scaler: Scaler
    target_scaler: Scaler

    def predict(self, windows: Floats) -> Floats:
        """Rows by experiments, in mg/dL."""
        with torch.no_grad():
            scaled = [self.outputs(chunk) for chunk in _scaled(self.input_scaler, windows).split(_CHUNK_ROWS)]
        return self.target_scaler.restored(torch.cat(scaled, dim=1).T.numpy())

    def outputs(self, scaled_windows: Tensor) -> Tensor:
        """A channel that an experiment lacks reads zeros, which is the same as a network without it."""
        columns = [[[*SIGNALS, None].index(signal) for signal in each.channels] for each in self.experiments]
        return self.stack(nn.functional.pad(scaled_windows, (0, 1))[:, :, columns].permute(1, 2, 0, 3))


def fit_networks(experiments: Sequence[Experiment], training: Examples, schedule: Schedule, seed: int) -> Networks:
    """Minimises RMSE, and keeps the last epoch as the paper does."""
    stack = LstmStack(len(experiments), len(experiments[0].channels), seed)
    input_scaler = Scaler.standard(training.windows.reshape(-1, len(SIGNALS)).astype(float))
    target_scaler = Scaler.standard(training.targets_mgdl[:, None])
    networks = Networks(stack, experiments, input_scaler, target_scaler)
    inputs, targets = _scaled(input_scaler, training.windows), _scaled(target_scaler, training.targets_mgdl)

    def loss_of(rows: Tensor) -> Tensor:
        return (networks.outputs(inputs[rows]) - targets[rows]).norm(dim=1).sum() / len(rows) ** 0.5

    train_network(stack, loss_of, len(inputs), schedule, seed)
    return networks


def _scaled(scaler: Scaler, values: Floats) -> Tensor:
    """A missing value counts as the mean."""
    return torch.from_numpy(np.nan_to_num(scaler.scaled(values)))
