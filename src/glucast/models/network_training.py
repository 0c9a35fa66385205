"""Trains the networks of every family, and of the base model, with PyTorch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from glucast.cohort.rows import TrainingRows
from glucast.features.glucose import DAY_LAGS_MIN, SEQUENCE, STEPS_MIN
from glucast.features.sets import SPECIAL
from glucast.features.table import FeatureTable
from glucast.models.family import Effort
from glucast.models.input_noise import draw_hidden_groups, draw_noise
from glucast.models.minibatches import Schedule, best_device, train_network
from glucast.models.network import FURTHER_LAYERS, HORIZONS, Encoder, Network, NetworkSettings, squashed
from glucast.models.scaler import Scaler
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.units import BAND_MISS_RATE, Floats

_BATCH_ROWS = 512
_FEWEST_BATCHES = 100  # an epoch; a small cohort gets smaller batches
_STRANGER_SHARE = 0.15  # of rows are shown without their patient, so that the network also serves a new one
_WARM_EPOCHS, _WARM_RATE_SHARE = 1, 1 / 3  # as good as training afresh, in a quarter of the time
_HORIZON_WEIGHTS = torch.tensor([2, 3, 2, 2, 1, 1, 0.5]) * 0.6  # far targets are learnt by heart sooner
_DRAWS = 4096  # random numbers cost more than the layers do, so each batch takes a slice of those drawn at the start


@dataclass(frozen=True)
class Purpose:
    """What the base model's networks do otherwise."""

    seeds: int = 3  # whose forecasts are averaged; a trial makes do with one
    personal: bool = True  # whether they learn who is who
    event_weights: tuple[float, ...] = (1.0,) * len(EVENTS)  # in the loss, of each column of `events`


class Layers(nn.Module):
    def __init__(
        self,
        names: Sequence[str],
        members: int,
        outputs: int,
        recipe: NetworkSettings,
        encoder: Encoder | None,
        seed: int,
    ) -> None:
        super().__init__()
        inputs, width, found = len(names), recipe.width, 0
        self.encoder, self.further = encoder, FURTHER_LAYERS[: max(recipe.depth - 1, 0)]
        if encoder:
            module, found = encoder.build(recipe)
            self.add_module(encoder.name, module)
        self.first = nn.Linear(inputs + found, width)
        for name in self.further:
            self.add_module(name, nn.Linear(width, 2 * width))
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
        hidden = inputs
        if self.encoder:
            hidden = torch.cat([inputs, self.encoder.run(self.get_submodule(self.encoder.name), steps)], 1)
        hidden = self._thinned(functional.silu(self.first(hidden) + bias))
        for layer in map(self.get_submodule, self.further):
            found, gate = layer(hidden).chunk(2, dim=1)
            hidden = hidden + self._thinned(functional.silu(found) * gate)
        return self.head(hidden * (1 + gain)) + self.shortcut(inputs)

    def _thinned(self, hidden: torch.Tensor) -> torch.Tensor:
        return hidden * self._some(self.kept, len(hidden)) if self.training else hidden

    def _some(self, drawn: torch.Tensor, rows: int) -> torch.Tensor:
        return drawn.narrow(0, int(self.chance.integers(_DRAWS)), rows)


def _constant(array: np.ndarray) -> torch.Tensor:
    return nn.Buffer(torch.from_numpy(array), persistent=False)


def fit_network(
    rows: TrainingRows,
    recipe: NetworkSettings,
    effort: Effort,
    encoder: Encoder | None = None,
    purpose: Purpose = Purpose(),
) -> Network:
    table, device, watch, seeds = _inputs_for(rows.table, recipe), best_device(), effort.watch, purpose.seeds
    scaler, members = Scaler.fit(table.inputs), np.unique(table.patient_code[: None if purpose.personal else 0])
    change_scale = np.sqrt((np.nan_to_num(table.changes) ** 2).mean(axis=0) + 1).astype(np.float32)
    epochs, rate = effort.epochs, recipe.learning_rate
    start = (
        effort.start if isinstance(effort.start, Network) and np.array_equal(effort.start.members, members) else None
    )
    if start:
        scaler, change_scale, epochs, rate = start.scaler, start.change_scale, _WARM_EPOCHS, rate * _WARM_RATE_SHARE
    steps = encoder.sequence(rows.table) if encoder else np.empty((len(table), 0), np.float32)
    arrays = squashed(scaler, table.inputs), steps, table.places_among(members), table.changes / change_scale
    inputs, sequence, place, changes, events = (
        torch.from_numpy(np.ascontiguousarray(array)).to(device) for array in (*arrays, table.events)
    )
    batch_rows = int(np.clip(len(rows) // _FEWEST_BATCHES, 32, _BATCH_ROWS))
    schedule = Schedule(epochs, batch_rows, rate, recipe.weight_decay)

    event_weights = torch.tensor(purpose.event_weights, device=device) * len(purpose.event_weights) / len(EVENTS)

    def fitted(*trained: Layers) -> Network:
        return Network(table.names, scaler, members, change_scale, stacked_weights(trained), encoder)

    def train(seed: int) -> Layers:
        torch.manual_seed(seed)
        layers = Layers(table.names, len(members), 3 * HORIZONS + events.shape[1], recipe, encoder, seed).to(device)
        if start:
            layers.load_state_dict({name: torch.tensor(each[seed % seeds]) for name, each in start.weights.items()})
        drawn = torch.from_numpy(rows.draw(len(rows), seed)).to(device)

        def loss_of(batch: torch.Tensor) -> torch.Tensor:
            chosen = drawn[batch]
            out = layers(inputs[chosen], sequence[chosen], place[chosen])
            return _loss(out, changes[chosen], events[chosen], event_weights, recipe.robust_from)

        train_network(layers, loss_of, len(rows), schedule, seed, watch and (lambda n: watch(n + 1, fitted(layers))))
        return layers

    return fitted(*(train(effort.seed * seeds + number) for number in range(1 if watch else seeds)))


def _inputs_for(table: FeatureTable, recipe: NetworkSettings) -> FeatureTable:
    trace = (f"{SEQUENCE}{lag}" for lag in DAY_LAGS_MIN if max(STEPS_MIN) < lag <= 60 * recipe.history_h)
    return table.with_inputs((*table.without(*SPECIAL).names, *trace))


def stacked_weights(trained: Sequence[Layers]) -> dict[str, Floats]:
    states = [layers.state_dict() for layers in trained]
    return {name: np.array([state[name].cpu().numpy() for state in states]) for name in states[0]}


def _loss(
    out: torch.Tensor, changes: torch.Tensor, events: torch.Tensor, event_weights: torch.Tensor, robust_from: float
) -> torch.Tensor:
    """Pseudo-Huber loss of the changes, pinball loss of the band's edges, and cross-entropy of the episodes."""
    known = changes.isfinite()
    miss = changes.nan_to_num() - out[:, :HORIZONS]
    spreads = functional.softplus(out[:, HORIZONS : 3 * HORIZONS]).view(-1, HORIZONS, 2)
    beyond = torch.stack([-miss, miss], 2).detach() - spreads
    pinball = (beyond.relu() - BAND_MISS_RATE / 2 * beyond).sum(2)
    calm = 1.2 / spreads.detach().mean(2).clamp(min=0.3)  # a target with less chance in it teaches more
    error = 2 * robust_from * (miss**2 + robust_from**2).sqrt() * _HORIZON_WEIGHTS.to(miss.device)
    entropy = functional.binary_cross_entropy_with_logits(
        out[:, 3 * HORIZONS :], events.nan_to_num(), events.isfinite() * event_weights
    )
    return ((calm * error + pinball) * known).mean() + entropy
