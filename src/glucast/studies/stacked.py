"""Trains many small dense networks of one shape as a single batch, since on a CPU a step costs mostly overhead.

Each network has its own rows, scaling, seed and stopping point, and learns as it would alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, Protocol

import numpy as np
import torch
from torch import Tensor

from glucast.models.scaler import Scaler
from glucast.vocabulary.units import Floats

Activation = Literal["tanh", "relu"]
Scaling = Literal["standard", "none"]  # to mean 0 and deviation 1, or left as given
_ACTIVATIONS = {"tanh": torch.tanh, "relu": torch.relu}


@dataclass(frozen=True, eq=False)
class Lesson:
    """What one network learns from, in natural units. A missing input counts as usual; a missing target is skipped."""

    inputs: Floats  # rows by inputs; lessons may differ in both
    targets: Floats  # rows by outputs
    seed: int = 0
    validation: tuple[Floats, Floats] | None = None  # inputs and targets that choose which weights are kept


@dataclass(frozen=True)
class Shape:
    hidden: tuple[int, ...]
    activation: Activation = "tanh"
    scaling: Scaling = "standard"


@dataclass(frozen=True)
class Layers:
    """Reads a matrix, one network's weights a row, as layers."""

    sizes: tuple[int, ...]
    activation: Activation

    def split(self, weights: Tensor) -> list[tuple[Tensor, Tensor]]:
        """Each layer's matrices and biases, as views."""
        pieces = weights.split([size for fan_in, out in pairwise(self.sizes) for size in (fan_in * out, out)], dim=1)
        return [
            (pieces[2 * layer].unflatten(1, shape), pieces[2 * layer + 1].unsqueeze(1))
            for layer, shape in enumerate(pairwise(self.sizes))
        ]

    def forward(self, weights: Tensor, inputs: Tensor) -> Tensor:
        """Inputs and outputs are networks by rows by columns."""
        for layer, (matrix, bias) in enumerate(self.split(weights)):
            inputs = torch.baddbmm(bias, _ACTIVATIONS[self.activation](inputs) if layer else inputs, matrix)
        return inputs

    def loss(self, weights: Tensor, inputs: Tensor, targets: Tensor, l2: float = 0.0) -> Tensor:
        """Each network's mean squared error over its known targets, plus `l2` times its squared matrix weights."""
        known = ~targets.isnan()
        errors = (self.forward(weights, inputs) - targets.nan_to_num()) * known
        loss = errors.square().sum((1, 2)) / known.sum((1, 2)).clamp(min=1)
        if l2:
            loss = loss + l2 * sum(matrix.square().sum((1, 2)) for matrix, _ in self.split(weights))
        return loss

    def initial(self, inputs: int, seed: int) -> Tensor:
        """Glorot's weights for a network that uses only its first `inputs` inputs."""
        rng = np.random.default_rng(seed)
        pieces = []
        for layer, (width, out) in enumerate(pairwise(self.sizes)):
            fan_in = width if layer else inputs
            matrix = np.zeros((width + 1, out), np.float32)  # the last row is the bias
            matrix[:fan_in] = rng.uniform(-1, 1, (fan_in, out)) * np.sqrt(6 / (fan_in + out))
            pieces.append(matrix.ravel())
        return torch.from_numpy(np.concatenate(pieces))


@dataclass(frozen=True, eq=False)
class Network:
    layers: Layers
    weights: Tensor
    usual_inputs: Floats
    input_scaler: Scaler
    target_scaler: Scaler

    def predict(self, inputs: Floats) -> Floats:
        """Rows by outputs, in the targets' units."""
        outputs = self.layers.forward(self.weights[None], self.scaled(inputs)[None])[0]
        return self.target_scaler.restored(outputs.numpy())

    def scaled(self, inputs: Floats) -> Tensor:
        """Padded with zeros to the width of the stack."""
        scaled = self.input_scaler.scaled(np.where(np.isnan(inputs), self.usual_inputs, inputs))
        return torch.nn.functional.pad(torch.from_numpy(scaled), (0, self.layers.sizes[0] - inputs.shape[1]))


@dataclass(frozen=True, eq=False)
class Rows:
    """One network's scaled rows. Inputs are padded with zeros to the widest lesson's."""

    inputs: Tensor
    targets: Tensor


@dataclass(frozen=True, eq=False)
class Stack:
    layers: Layers
    weights: Tensor
    training: list[Rows]
    validation: list[Rows | None]
    seeds: list[int]


class Optimiser(Protocol):
    def minimise(self, stack: Stack) -> Tensor:
        """The trained weights, a network a row."""


def fit_stack(lessons: Sequence[Lesson], shape: Shape, optimiser: Optimiser) -> list[Network]:
    """A network for each lesson. All have the same number of outputs. The optimisers are in `stacked_optimisers`."""
    if not lessons:
        return []
    if not all(len(lesson.inputs) for lesson in lessons):
        raise ValueError("each network needs at least one row to learn from")
    width = max(lesson.inputs.shape[1] for lesson in lessons)
    layers = Layers((width, *shape.hidden, lessons[0].targets.shape[1]), shape.activation)
    untrained = [
        Network(
            layers,
            layers.initial(lesson.inputs.shape[1], lesson.seed),
            Scaler.standard(lesson.inputs).mean,
            _scaler(lesson.inputs, shape.scaling),
            _scaler(lesson.targets, shape.scaling),
        )
        for lesson in lessons
    ]
    pairs = list(zip(untrained, lessons, strict=True))
    stack = Stack(
        layers,
        torch.stack([network.weights for network in untrained]),
        [_rows(network, lesson.inputs, lesson.targets) for network, lesson in pairs],
        [
            _rows(network, *lesson.validation) if lesson.validation and len(lesson.validation[0]) else None
            for network, lesson in pairs
        ],
        [lesson.seed for lesson in lessons],
    )
    return [replace(each, weights=weights) for each, weights in zip(untrained, optimiser.minimise(stack), strict=True)]


def _rows(network: Network, inputs: Floats, targets: Floats) -> Rows:
    return Rows(network.scaled(inputs), torch.from_numpy(network.target_scaler.scaled(targets)))


def _scaler(values: Floats, scaling: Scaling) -> Scaler:
    standard = Scaler.standard(values.astype(float))
    if scaling == "none":
        return Scaler(np.where(standard.scale > 0, 0, standard.mean), (standard.scale > 0).astype(float))
    return standard
