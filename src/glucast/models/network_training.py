"""Trains the networks of the `ffnn` and `lstm` families with PyTorch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from glucast.cohort.rows import TrainingRows
from glucast.models.family import Effort
from glucast.models.input_noise import draw_hidden_groups, draw_noise
from glucast.models.minibatches import Schedule, best_device, train_network
from glucast.models.network import HORIZONS, STEP_WIDTH, Network, squashed, steps_of
from glucast.models.scaler import Scaler
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.units import BAND_MISS_RATE, Floats

_BATCH_ROWS = 512
_FEWEST_BATCHES = 100  # an epoch; a small cohort gets smaller batches
_STRANGER_SHARE = 0.15  # of rows are shown without their patient, so that the network also serves a new one
_ROBUST_FROM = 1.5  # a miss beyond this many typical changes, such as an unlogged meal, counts less than its square
_WARM_EPOCHS, _WARM_RATE_SHARE = 1, 1 / 3  # as good as training afresh, in a quarter of the time
_DRAWS = 4096  # random numbers cost more than the layers do, so each batch takes a slice of those drawn at the start


@dataclass(frozen=True)
class Recipe:
    width: int
    dropout: float
    learning_rate: float
    weight_decay: float
    noise: float  # on slow inputs, in their standard deviations
    memory: int = 0  # the LSTM's units


class Layers(nn.Module):
    def __init__(self, names: Sequence[str], members: int, recipe: Recipe, seed: int) -> None:
        super().__init__()
        inputs, width, outputs = len(names), recipe.width, 3 * HORIZONS + len(EVENTS)
        self.lstm = nn.LSTM(STEP_WIDTH, recipe.memory, batch_first=True) if recipe.memory else None
        self.first = nn.Linear(inputs + recipe.memory, width)
        self.second, self.third = nn.Linear(width, width), nn.Linear(width, width)
        self.person = nn.Embedding.from_pretrained(torch.zeros(members + 1, 2 * width), freeze=False)
        self.head = nn.Linear(width, outputs)
        self.shortcut = nn.Linear(inputs, outputs)
        nn.init.zeros_(self.shortcut.weight)

        self.chance, draws = np.random.default_rng(seed), _DRAWS + 2 * _BATCH_ROWS
        self.noise = _constant(recipe.noise * draw_noise(names, draws, self.chance))
        self.shown = _constant(np.float32(1) - draw_hidden_groups(names, draws, self.chance))
        self.kept = _constant((self.chance.random((draws, width)) > recipe.dropout) / np.float32(1 - recipe.dropout))
        self.named = _constant(self.chance.random(draws) > _STRANGER_SHARE)

    def forward(self, inputs: torch.Tensor, steps: torch.Tensor, place: torch.Tensor) -> torch.Tensor:
        if self.training:
            inputs = (inputs + self._some(self.noise, len(inputs))) * self._some(self.shown, len(inputs))
            place = place * self._some(self.named, len(place))
        bias, gain = self.person(place).chunk(2, dim=1)
        hidden = torch.cat([inputs, self.lstm(steps)[1][0][0]], 1) if self.lstm else inputs
        hidden = self._thinned(functional.silu(self.first(hidden) + bias))
        for layer in (self.second, self.third):
            hidden = hidden + self._thinned(functional.silu(layer(hidden)))
        return self.head(hidden * (1 + gain)) + self.shortcut(inputs)

    def _thinned(self, hidden: torch.Tensor) -> torch.Tensor:
        return hidden * self._some(self.kept, len(hidden)) if self.training else hidden

    def _some(self, drawn: torch.Tensor, rows: int) -> torch.Tensor:
        return drawn.narrow(0, int(self.chance.integers(_DRAWS)), rows)


def _constant(array: np.ndarray) -> torch.Tensor:
    return nn.Buffer(torch.from_numpy(array), persistent=False)


def fit_network(rows: TrainingRows, recipe: Recipe, effort: Effort, seeds: int) -> Network:
    """Trains from several seeds, whose forecasts are averaged. A trial makes do with one."""
    table, device, watch = rows.table, best_device(), effort.watch
    scaler, members = Scaler.fit(table.inputs), np.unique(table.patient_code)
    change_scale = np.sqrt((np.nan_to_num(table.changes) ** 2).mean(axis=0) + 1).astype(np.float32)
    epochs, rate = effort.epochs, recipe.learning_rate
    start = (
        effort.start if isinstance(effort.start, Network) and np.array_equal(effort.start.members, members) else None
    )
    if start:
        scaler, change_scale, epochs, rate = start.scaler, start.change_scale, _WARM_EPOCHS, rate * _WARM_RATE_SHARE
    steps = steps_of(table) if recipe.memory else np.empty((len(table), 0), np.float32)
    arrays = squashed(scaler, table.inputs), steps, table.places_among(members), table.changes / change_scale
    inputs, sequence, place, changes, events = (
        torch.from_numpy(np.ascontiguousarray(array)).to(device) for array in (*arrays, table.events)
    )
    batch_rows = int(np.clip(len(rows) // _FEWEST_BATCHES, 32, _BATCH_ROWS))
    schedule = Schedule(epochs, batch_rows, rate, recipe.weight_decay)

    def fitted(*trained: Layers) -> Network:
        return Network(table.names, scaler, members, change_scale, stacked_weights(trained))

    def train(seed: int) -> Layers:
        torch.manual_seed(seed)
        layers = Layers(table.names, len(members), recipe, seed).to(device)
        if start:
            layers.load_state_dict({name: torch.tensor(each[seed % seeds]) for name, each in start.weights.items()})
        drawn = torch.from_numpy(rows.draw(len(rows), seed)).to(device)

        def loss_of(batch: torch.Tensor) -> torch.Tensor:
            chosen = drawn[batch]
            return _loss(layers(inputs[chosen], sequence[chosen], place[chosen]), changes[chosen], events[chosen])

        train_network(layers, loss_of, len(rows), schedule, seed, watch and (lambda n: watch(n, fitted(layers))))
        return layers

    return fitted(*(train(effort.seed * seeds + number) for number in range(1 if watch else seeds)))


def stacked_weights(trained: Sequence[Layers]) -> dict[str, Floats]:
    states = [layers.state_dict() for layers in trained]
    return {name: np.array([state[name].cpu().numpy() for state in states]) for name in states[0]}


def _loss(out: torch.Tensor, changes: torch.Tensor, events: torch.Tensor) -> torch.Tensor:
    """Pseudo-Huber loss of the changes, pinball loss of the band's edges, and cross-entropy of the episodes."""
    known = changes.isfinite()
    miss = changes.nan_to_num() - out[:, :HORIZONS]
    spreads = functional.softplus(out[:, HORIZONS : 3 * HORIZONS]).view(-1, HORIZONS, 2)
    beyond = torch.stack([-miss, miss], 2).detach() - spreads
    pinball = (beyond.relu() - BAND_MISS_RATE / 2 * beyond).sum(2)
    calm = 1.2 / spreads.detach().mean(2).clamp(min=0.3)  # a target with less chance in it teaches more
    error = 2 * _ROBUST_FROM * (miss**2 + _ROBUST_FROM**2).sqrt()
    entropy = functional.binary_cross_entropy_with_logits(
        out[:, 3 * HORIZONS :], events.nan_to_num(), events.isfinite().float()
    )
    return ((calm * error + pinball) * known).mean() + entropy
