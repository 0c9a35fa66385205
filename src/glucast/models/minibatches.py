"""The minibatch loop that trains every PyTorch network."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch.optim.adamw import adamw

_WARM_UP_SHARE = 0.1


@dataclass(frozen=True)
class Schedule:
    epochs: int
    batch_rows: int
    learning_rate: float
    weight_decay: float = 0.0


class Adam:
    """AdamW in its functional form, because building a torch.optim object imports seconds' worth of compiler."""

    def __init__(self, weights: list[torch.Tensor], weight_decay: float = 0.0, beta2: float = 0.999) -> None:
        self.weights, self._weight_decay, self._beta2 = weights, weight_decay, beta2
        self.means, self.squares = ([torch.zeros_like(weight) for weight in weights] for _ in range(2))
        self._counts = [torch.zeros((), device=weight.device) for weight in weights]

    def step(self, gradients: list[torch.Tensor], rate: float) -> None:
        with torch.no_grad():
            adamw(
                self.weights,
                gradients,
                self.means,
                self.squares,
                [],
                self._counts,
                fused=True,
                amsgrad=False,
                beta1=0.9,
                beta2=self._beta2,
                lr=rate,
                weight_decay=self._weight_decay,
                eps=1e-8,
                maximize=False,
            )


def best_device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def train_network(
    network: torch.nn.Module,
    loss_of: Callable[[torch.Tensor], torch.Tensor],
    rows: int,
    schedule: Schedule,
    seed: int,
    after_epoch: Callable[[int], None] | None = None,
) -> None:
    """AdamW with a warm-up and a linear decay to zero. `loss_of` takes a batch's row numbers.

    `after_epoch` sees the network in evaluation mode, and may raise to stop early.
    """
    shuffler = np.random.default_rng(seed)
    batches = max(1, rows // schedule.batch_rows)
    steps = schedule.epochs * batches
    warm_up = max(1.0, _WARM_UP_SHARE * steps)
    weights: list[torch.Tensor] = list(network.parameters())
    adam = Adam(weights, schedule.weight_decay, beta2=0.99)
    for epoch in range(schedule.epochs):
        network.train()
        order = torch.from_numpy(shuffler.permutation(rows)).to(weights[0].device)
        for step, batch in enumerate(order.tensor_split(batches), epoch * batches):
            gradients = list(torch.autograd.grad(loss_of(batch), weights, materialize_grads=True))
            rate = schedule.learning_rate * min((step + 1) / warm_up, (steps - step) / max(1.0, steps - warm_up))
            adam.step(gradients, rate)
        network.eval()
        if after_epoch:
            after_epoch(epoch)
