"""Optimisers for a stack of networks. The libraries' own would share one line search and one stopping point."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from glucast.models.minibatches import Adam
from glucast.studies.stacked import Layers, Rows, Stack
from glucast.vocabulary.units import Ints

_TINY = 1e-10


@dataclass(frozen=True)
class Minibatch:
    """A network with validation rows keeps its best epoch, and stops after `patience` epochs that were no better."""

    epochs: int
    batch_rows: int = 256
    learning_rate: float = 0.003
    method: Literal["adam", "sgd"] = "adam"
    l2: float = 0.0
    patience: int = 10

    def minimise(self, stack: Stack) -> Tensor:
        deck = _Deck(stack, self.batch_rows)
        best = _Best(stack)
        active = np.arange(len(stack.seeds))
        weights = stack.weights.clone()
        adam = Adam([weights])
        step = 0
        while len(active):
            _, gradient = _loss_and_gradient(stack.layers, weights, *deck.deal(active, step), self.l2)
            step += 1
            if self.method == "adam":
                adam.step([gradient], self.learning_rate)
            else:
                weights.sub_(gradient, alpha=self.learning_rate)
            going = step < self.epochs * deck.steps[active]
            if len(ended := np.flatnonzero(step % deck.steps[active] == 0)):
                going[ended] &= best.offer(active[ended], weights[ended]) < self.patience
            if not going.all():
                active, weights = active[going], weights[going]
                adam.weights, adam.means, adam.squares = [weights], [adam.means[0][going]], [adam.squares[0][going]]
        return best.weights


@dataclass(frozen=True)
class QuasiNewton:
    """Limited-memory BFGS on all rows at once, each network with its own line search.

    Rows are padded to the longest lesson's, so stack lessons of a like size.
    """

    iterations: int
    l2: float = 0.0
    memory: int = 10
    patience: int = 20  # iterations without a better validation error

    def minimise(self, stack: Stack) -> Tensor:
        inputs, targets = _padded(stack.training)
        best, active, weights = _Best(stack), np.arange(len(stack.seeds)), stack.weights
        loss, gradient = _loss_and_gradient(stack.layers, weights, inputs, targets, self.l2)
        history: deque[tuple[Tensor, Tensor, Tensor]] = deque(maxlen=self.memory)
        scale = 1 / gradient.norm(dim=1, keepdim=True).clamp(min=1)
        for _ in range(self.iterations):
            direction = _newton_direction(gradient, history, scale)
            moved, loss, new_gradient = self._search(stack.layers, weights, direction, loss, gradient, inputs, targets)
            step, change = moved - weights, new_gradient - gradient
            curvature = _dot(step, change)
            convex = curvature > _TINY  # any other pair would spoil the estimate, so it gets no weight
            history.append((step, change, torch.where(convex, 1 / curvature, 0)))
            scale = torch.where(convex, curvature / _dot(change, change), scale)
            weights, gradient = moved, new_gradient
            going = (best.offer(active, weights) < self.patience) & step.any(dim=1).numpy()
            if not going.any():
                break
            if not going.all():
                active, weights, gradient, loss = active[going], weights[going], gradient[going], loss[going]
                inputs, targets, scale = inputs[going], targets[going], scale[going]
                history = deque(((s[going], y[going], rho[going]) for s, y, rho in history), self.memory)
        return best.weights

    def _search(
        self, layers: Layers, start: Tensor, direction: Tensor, loss: Tensor, gradient: Tensor, *rows: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Shortens each network's step until its loss falls enough (Armijo). One that finds no such step stays."""
        weights, new_loss, new_gradient = start.clone(), loss.clone(), gradient.clone()
        slope = _dot(gradient, direction)[:, 0].clamp(max=0)
        searching = torch.arange(len(start))
        for length in 0.4 ** np.arange(12):
            tried = start[searching] + length * direction[searching]
            tried_loss, tried_gradient = _loss_and_gradient(
                layers, tried, rows[0][searching], rows[1][searching], self.l2
            )
            fell = tried_loss < loss[searching] + 1e-4 * length * slope[searching]
            done, searching = searching[fell], searching[~fell]
            weights[done], new_loss[done], new_gradient[done] = tried[fell], tried_loss[fell], tried_gradient[fell]
            if not len(searching):
                break
        return weights, new_loss, new_gradient


class _Deck:
    """Deals each network batches of its own rows, shuffled anew for each of its epochs."""

    def __init__(self, stack: Stack, batch_rows: int) -> None:
        last = stack.training[-1]
        blank = Rows(torch.zeros_like(last.inputs[:1]), torch.full_like(last.targets[:1], torch.nan))
        self._inputs = torch.cat([rows.inputs for rows in (*stack.training, blank)])
        self._targets = torch.cat([rows.targets for rows in (*stack.training, blank)])
        self._counts = np.array([len(rows.inputs) for rows in stack.training])
        self._firsts = np.cumsum(self._counts) - self._counts
        self._rngs = [np.random.default_rng([seed, 1]) for seed in stack.seeds]
        self.steps = -(-self._counts // batch_rows)  # in an epoch
        width = min(batch_rows, self._counts.max())
        self._batches = np.full((len(self._counts), self.steps.max(), width), self._counts.sum())

    def deal(self, networks: Ints, step: int) -> tuple[Tensor, Tensor]:
        places = step % self.steps[networks]
        for network in networks[places == 0]:
            order = np.arange(self._counts[network])
            rows = self._firsts[network] + self._rngs[network].permutation(order)
            self._batches[network, order % self.steps[network], order // self.steps[network]] = rows
        picked = torch.from_numpy(self._batches[networks, places])
        return torch.embedding(self._inputs, picked), torch.embedding(self._targets, picked)


class _Best:
    """Each network's weights with the least validation error so far, or its latest if it has no validation rows."""

    def __init__(self, stack: Stack) -> None:
        self._layers = stack.layers
        self.weights = stack.weights.clone()
        none = Rows(stack.training[0].inputs[:0], stack.training[0].targets[:0])
        self._inputs, self._targets = _padded([rows or none for rows in stack.validation])
        self._counts = np.array([len((rows or none).inputs) for rows in stack.validation])
        self._losses = np.full(len(stack.seeds), np.inf)
        self._offers_since = np.zeros(len(stack.seeds), int)

    def offer(self, networks: Ints, weights: Tensor) -> Ints:
        """Returns how many offers in a row have been no better, for each of these networks."""
        better = self._counts[networks] == 0
        if rows := self._counts[networks].max():
            losses = self._layers.loss(weights, self._inputs[networks, :rows], self._targets[networks, :rows]).numpy()
            better |= losses < self._losses[networks]
            self._losses[networks[better]] = losses[better]
        self.weights[networks[better]] = weights[better]
        self._offers_since[networks] = np.where(better, 0, self._offers_since[networks] + 1)
        return self._offers_since[networks]


def _padded(rows: list[Rows]) -> tuple[Tensor, Tensor]:
    inputs = pad_sequence([each.inputs for each in rows], batch_first=True)
    return inputs, pad_sequence([each.targets for each in rows], batch_first=True, padding_value=torch.nan)


def _loss_and_gradient(
    layers: Layers, weights: Tensor, inputs: Tensor, targets: Tensor, l2: float
) -> tuple[Tensor, Tensor]:
    watched = weights.detach().requires_grad_()
    loss = layers.loss(watched, inputs, targets, l2)
    return loss.detach(), torch.autograd.grad(loss.sum(), watched)[0]


def _newton_direction(gradient: Tensor, history: deque[tuple[Tensor, Tensor, Tensor]], scale: Tensor) -> Tensor:
    """The two-loop recursion."""
    direction, shares = -gradient, []
    for step, change, rho in reversed(history):
        shares.append(rho * _dot(step, direction))
        direction.addcmul_(shares[-1], change, value=-1)
    direction *= scale
    for step, change, rho in history:
        direction.addcmul_(shares.pop() - rho * _dot(change, direction), step)
    return direction


def _dot(first: Tensor, second: Tensor) -> Tensor:
    return torch.linalg.vecdot(first, second)[:, None]
