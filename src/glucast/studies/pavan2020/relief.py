"""RReliefF (Robnik-Šikonja and Kononenko): how well each feature tells apart near rows whose targets differ."""

import numpy as np
from sklearn.neighbors import NearestNeighbors

from glucast.vocabulary.units import Floats

_RANK_WIDTH = 50.0


def relief_weights(features: Floats, target: Floats, neighbours: int) -> Floats:
    """A weight for each column, higher for a more telling one. No value may be missing."""
    x, y = _unit_range(features), _unit_range(target)
    neighbours = min(neighbours, len(x) - 1)
    search = NearestNeighbors(n_neighbors=neighbours, metric="manhattan", algorithm="brute")
    nearest = search.fit(x).kneighbors(return_distance=False)
    closeness = np.exp(-((np.arange(1, neighbours + 1) / _RANK_WIDTH) ** 2))
    target_differs, feature_differs, both_differ = 0.0, np.zeros(x.shape[1]), np.zeros(x.shape[1])
    for share, other in zip(closeness / closeness.sum(), nearest.T, strict=True):
        target_gap, feature_gap = np.abs(y - y[other]), np.abs(x - x[other])
        target_differs += share * target_gap.sum()
        feature_differs += share * feature_gap.sum(axis=0)
        both_differ += share * (target_gap @ feature_gap)
    if not 0 < target_differs < len(x):
        return np.zeros(x.shape[1])
    return both_differ / target_differs - (feature_differs - both_differ) / (len(x) - target_differs)


def _unit_range(values: Floats) -> Floats:
    span = np.ptp(values, axis=0)
    return (values - values.min(axis=0)) / np.where(span > 0, span, 1.0)
