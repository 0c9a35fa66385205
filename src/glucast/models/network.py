"""A fitted network, run with NumPy so that a forecast need not load PyTorch. `network_training` makes it.

Dense layers take all inputs and, in some families, also what an encoder has found in a sequence. Those after the first
are gated, so that one input can scale the effect of another.
Each member of the cohort, and a stranger, has a bias in the first layer and a gain in the last. One head gives the
changes, the band's reach on both sides, and the odds of an episode.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from glucast.features.table import FeatureTable
from glucast.models.arrays import load_arrays, save_arrays
from glucast.models.family import Outlook
from glucast.models.scaler import Scaler
from glucast.vocabulary.units import HORIZONS_MIN, Floats, Ints

HORIZONS = len(HORIZONS_MIN)
FURTHER_LAYERS = ("second", "third", "fourth", "fifth", "sixth")
TYPICAL_MGDL = 140.0


@dataclass(frozen=True)
class NetworkSettings:
    width: int = 192
    depth: int = 3  # hidden layers, up to 6
    history_h: int = 2  # of the raw trace, up to 24; summaries reach further back
    dropout: float = 0.2
    noise: float = 0.7  # on slow inputs, in their standard deviations
    weight_decay: float = 0.2
    learning_rate: float = 0.006
    robust_from: float = 1.5  # a miss beyond this many typical changes, such as an unlogged meal, counts less


@dataclass(frozen=True)
class Encoder:
    """A first part of a network, which reads a sequence."""

    name: str  # that its weights start with
    sequence: Callable[[FeatureTable], Floats]
    read: Callable[[dict[str, Floats], Floats], Floats]  # with NumPy: seeds × origins × what it found
    build: Callable[[Any], tuple[Any, int]]  # from the settings: the PyTorch module, and how much it finds
    run: Callable[[Any, Any], Any]  # that module, on a batch


@dataclass(frozen=True, eq=False)
class Network:
    names: tuple[str, ...]
    scaler: Scaler
    members: Ints  # their patient codes, sorted
    change_scale: Floats  # mg/dL for each horizon
    weights: dict[str, Floats]  # under PyTorch's names, with a first axis for the seeds
    encoder: Encoder | None = None

    def forecast(self, rows: FeatureTable) -> Outlook:
        inputs = squashed(self.scaler, rows.columns(self.names))
        read = self.encoder.read(self.weights, self.encoder.sequence(rows)) if self.encoder else None
        out, scale = _outputs(self.weights, inputs, read, rows.places_among(self.members)).mean(0), self.change_scale
        spreads = np.logaddexp(0, out[:, HORIZONS : 3 * HORIZONS]).reshape(-1, HORIZONS, 2)
        return Outlook(out[:, :HORIZONS] * scale, spreads * scale[:, None], out[:, 3 * HORIZONS :])

    def halved(self) -> Network:
        """Rounded to half precision, in which it is then stored."""
        return replace(self, weights={name: each.astype("f2").astype("f4") for name, each in self.weights.items()})

    def save(self, folder: Path) -> None:
        others = {"members": self.members, "change_scale": self.change_scale}
        weights = {name: half if ((half := w.astype("f2")) == w).all() else w for name, w in self.weights.items()}
        save_arrays(folder, weights | vars(self.scaler) | others, names=self.names)


def load(folder: Path, encoder: Encoder | None = None) -> Network:
    arrays, about = load_arrays(folder)
    scaler = Scaler(arrays.pop("mean"), arrays.pop("scale"))
    members, change_scale = arrays.pop("members"), arrays.pop("change_scale")
    weights = {name: each.astype(np.float32, copy=False) for name, each in arrays.items()}
    return Network(tuple(about["names"]), scaler, members, change_scale, weights, encoder)


def dense(weights: dict[str, Floats], layer: str, x: Floats) -> Floats:
    return x @ weights[f"{layer}.weight"].mT + weights[f"{layer}.bias"][:, None]


def _outputs(weights: dict[str, Floats], inputs: Floats, read: Floats | None, place: Ints) -> Floats:
    """Seeds × origins × outputs."""
    bias, gain = np.split(weights["person.weight"][:, place], 2, axis=2)
    joined = inputs if read is None else np.dstack([np.broadcast_to(inputs, (len(read), *inputs.shape)), read])
    hidden = silu(dense(weights, "first", joined) + bias)
    for layer in (name for name in FURTHER_LAYERS if f"{name}.weight" in weights):
        found, width = dense(weights, layer, hidden), hidden.shape[2]
        gate = found[:, :, width:] if found.shape[2] > width else 1  # older models have none
        hidden = hidden + silu(found[:, :, :width]) * gate
    return dense(weights, "head", hidden * (1 + gain)) + dense(weights, "shortcut", inputs)


def squashed(scaler: Scaler, inputs: Floats) -> Floats:
    """Standardised, with the long tails of doses and fast rises drawn in."""
    scaled = scaler(inputs)
    return np.arcsinh(scaled, out=scaled)


def sigmoid(x: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * x)


def silu(x: Floats) -> Floats:
    return x * sigmoid(x)
