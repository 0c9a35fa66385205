"""Convolutions over the day's raw trace, whose findings join all other inputs in a feed-forward network.

Each layer's stride is its kernel's length, so it is a dense layer on the trace cut into pieces.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from glucast.features.glucose import DAY_LAGS_MIN, SEQUENCE
from glucast.features.table import FeatureTable
from glucast.models.family import Effort, Family
from glucast.models.network import TYPICAL_MGDL, Encoder, Network, NetworkSettings, dense, load, silu
from glucast.vocabulary.units import Floats

if TYPE_CHECKING:
    from glucast.cohort.rows import TrainingRows

_KERNELS = (4, 3)  # from half hours to two hours, and then to six
_SIGNALS, _TYPICAL_RISE_MGDL = 3, 25.0


@dataclass(frozen=True)
class ConvSettings(NetworkSettings):
    width: int = 175
    depth: int = 2
    dropout: float = 0.133
    noise: float = 0.476
    weight_decay: float = 0.688
    learning_rate: float = 0.0028
    robust_from: float = 0.87
    channels: int = 4


def day_of(rows: FeatureTable) -> Floats:
    """Origins × half hours, newest first × (the level, the rise that followed, whether the sensor was worn)."""
    levels = rows.columns(["mgdl", *(f"{SEQUENCE}{lag}" for lag in DAY_LAGS_MIN)])
    rises = np.arcsinh(-np.diff(levels, axis=1) / _TYPICAL_RISE_MGDL)
    day = np.dstack([2 * np.log(levels[:, 1:] / TYPICAL_MGDL), rises, np.isfinite(rises)])
    return np.where(np.isnan(day), 0, day).astype(np.float32)


def read(weights: dict[str, Floats], day: Floats) -> Floats:
    found = day[None]
    for place in range(len(_KERNELS)):
        seeds, channels, width = weights[f"conv.{place}.weight"].shape
        found = silu(dense(weights, f"conv.{place}", found.reshape(len(found), -1, width)))
    return found.reshape(seeds, len(day), channels * len(DAY_LAGS_MIN) // np.prod(_KERNELS))


def build(settings: ConvSettings) -> tuple[Any, int]:
    from torch import nn

    widths = zip(_KERNELS, (_SIGNALS, settings.channels), strict=True)
    layers = nn.ModuleList(nn.Linear(kernel * width, settings.channels) for kernel, width in widths)
    return layers, settings.channels * len(DAY_LAGS_MIN) // int(np.prod(_KERNELS))


def run(layers: Any, day: Any) -> Any:
    from torch.nn import functional

    for layer in layers:
        day = functional.silu(layer(day.reshape(len(day), -1, layer.in_features)))
    return day.flatten(1)


ENCODER = Encoder("conv", day_of, read, build, run)


def fit(rows: TrainingRows, settings: ConvSettings, effort: Effort) -> Network:
    from glucast.models.network_training import fit_network

    return fit_network(rows, settings, effort, ENCODER)


FAMILY = Family(ConvSettings(), fit, partial(load, encoder=ENCODER))
