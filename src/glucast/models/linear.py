"""Ridge regression by the normal equations, for targets with holes in them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from glucast.models.scaler import Scaler
from glucast.vocabulary.units import Floats

_CHUNK_ROWS = 8192


@dataclass(frozen=True, eq=False)
class Linear:
    scaler: Scaler
    weights: Floats  # a row an input, and a last row for the intercept

    def predict(self, x: Floats) -> Floats:
        return self.scaler(x) @ self.weights[:-1] + self.weights[-1]

    def arrays(self) -> dict[str, Floats]:
        return {"mean": self.scaler.mean, "scale": self.scaler.scale, "weights": self.weights}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> Linear:
        return cls(Scaler(arrays["mean"], arrays["scale"]), arrays["weights"])


def fit_ridge(
    x: Floats, y: Floats, alpha: float, row_weights: Floats | None = None, scaler: Scaler | None = None
) -> Linear:
    """Minimises squared error + alpha × squared weights on standardised inputs, for `y` or each of its columns.

    Rows whose target is NaN are left out of that column's fit. With a `scaler` from other rows the fit is a
    correction to what those taught, so the intercept is shrunk too.
    """
    intercept_alpha, scaler = (alpha, scaler) if scaler else (1e-6, Scaler.fit(x))
    targets = y.reshape(len(y), -1)
    size = x.shape[1] + 1
    grams, moments = np.zeros((targets.shape[1], size, size)), np.zeros((size, targets.shape[1]))
    for start in range(0, len(x), _CHUNK_ROWS):
        chunk = targets[start : start + _CHUNK_ROWS]
        design = np.ones((len(chunk), size), np.float32)
        design[:, :-1] = scaler(x[start : start + _CHUNK_ROWS])
        if row_weights is not None:
            root = np.sqrt(row_weights[start : start + _CHUNK_ROWS, None])
            design, chunk = design * root, chunk * root
        moments += design.T @ np.nan_to_num(chunk)
        grams += design.T @ design
        for gram, missing in zip(grams, np.isnan(chunk).T, strict=True):  # holes are few, so take them out again
            holes = design[missing]
            gram -= holes.T @ holes
    penalty = np.diag([*[max(alpha, 1e-3)] * (size - 1), intercept_alpha])
    weights = np.linalg.solve(grams + penalty, moments.T[:, :, None])[:, :, 0].T
    return Linear(scaler, weights.reshape(size, *y.shape[1:]).astype(np.float32))
