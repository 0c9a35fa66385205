"""Puts each column on one scale, learnt from the training rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from glucast.vocabulary.units import Floats

_FARTHEST_SD = 8.0  # a mistyped dose must not throw a forecast off the scale
_SAMPLE_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Scaler:
    mean: Floats  # what becomes 0
    scale: Floats

    @classmethod
    def of(cls, zero: Floats, unit: Floats) -> Scaler:
        """A column that never varied has taught nothing, so it is silenced."""
        return cls(zero, np.divide(1, unit, np.zeros_like(unit), where=unit > 1e-5))

    @classmethod
    def standard(cls, x: Floats) -> Scaler:
        """To a mean of 0 and a deviation of 1."""
        present = np.isfinite(x)
        count = present.sum(axis=0).clip(min=1)
        mean = np.where(present, x, 0).sum(axis=0, dtype=float) / count
        squares = np.where(present, x - mean.astype(x.dtype), 0) ** 2
        return cls.of(mean, np.sqrt(squares.sum(axis=0, dtype=float) / count))

    @classmethod
    def fit(cls, x: Floats) -> Scaler:
        """`standard` for a cohort's many rows: from a sample, in single precision."""
        exact = cls.standard(x[:: max(1, len(x) // _SAMPLE_ROWS)])
        return cls(exact.mean.astype(np.float32), exact.scale.astype(np.float32))

    def __call__(self, x: Floats) -> Floats:
        """A model's inputs: scaled, with a missing value at the mean and a wild one drawn in."""
        scaled = self.scaled(x)
        np.copyto(scaled, 0, where=np.isnan(scaled))
        return scaled.clip(-_FARTHEST_SD, _FARTHEST_SD, out=scaled)

    def scaled(self, x: Floats) -> Floats:
        scaled = np.subtract(x, self.mean, dtype=self.mean.dtype)
        scaled *= self.scale
        return scaled.astype(np.float32, copy=False)

    def restored(self, scaled: Floats) -> Floats:
        return scaled * np.divide(1, self.scale, np.zeros_like(self.scale), where=self.scale != 0) + self.mean
