"""How many past readings a forecast needs, by the Lipschitz index of He and Asada."""

import numpy as np
from scipy.spatial.distance import pdist

from glucast.vocabulary.units import Floats

_LARGEST_SHARE = 0.01
_KNEE_RATIO = 0.95


def lipschitz_indices(past: Floats, following: Floats, largest: int | None = None) -> Floats:
    """The index for 1, 2, ... lags. A row of `past` runs from oldest to newest, and `following` came after it.

    Memory grows with the square of the rows.
    """
    largest = largest or max(1, round(_LARGEST_SHARE * len(past)))
    squared_rises = pdist(following[:, None], "sqeuclidean")
    squared_distances = np.zeros_like(squared_rises)
    indices = np.zeros(past.shape[1])
    for lags in range(1, past.shape[1] + 1):
        squared_distances += pdist(past[:, -lags, None], "sqeuclidean")
        usable = (squared_distances > 0) & (squared_rises > 0)
        squared_quotients = squared_rises[usable] / squared_distances[usable]
        if count := min(largest, len(squared_quotients)):
            indices[lags - 1] = np.sqrt(lags * np.exp(np.log(np.partition(squared_quotients, -count)[-count:]).mean()))
    return indices


def knee(indices: Floats) -> int:
    """The first number of lags, from the index's peak on, at which one more lowers it by under 5%.

    Rounded readings tie, and ties have no quotient, so the index can rise before it falls.
    """
    peak = int(indices.argmax())
    level = np.flatnonzero(indices[peak + 1 :] > _KNEE_RATIO * indices[peak:-1])
    return peak + int(level[0]) + 1 if len(level) else len(indices)
