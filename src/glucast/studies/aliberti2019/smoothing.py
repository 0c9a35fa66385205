"""Tikhonov smoothing. Each value draws on later ones, so a real forecast may smooth nothing past its origin."""

import numpy as np
from scipy.linalg import solveh_banded

from glucast.vocabulary.units import Floats

PENALTY = 3000.0  # halves a wave of two hours
_THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])


def tikhonov(run: Floats, penalty: float = PENALTY) -> Floats:
    """The z that minimises |run - z|² + penalty × |third differences of z|², for evenly spaced readings.

    Each column of a matrix is a run of its own.
    """
    width = len(_THIRD_DIFFERENCE)
    if len(run) < width:
        return run.astype(float)
    differences = np.ones(len(run) - width + 1)
    bands = np.zeros((width, len(run)))
    for offset in range(width):
        products = _THIRD_DIFFERENCE[offset:] * _THIRD_DIFFERENCE[: width - offset]
        bands[offset, : len(run) - offset] = penalty * np.convolve(differences, products)
    bands[0] += 1
    return solveh_banded(bands, run, lower=True)
