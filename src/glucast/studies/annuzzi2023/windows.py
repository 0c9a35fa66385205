"""The network's glucose inputs: a filtered half hour of readings and eight statistics of it."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import savgol_coeffs, savgol_filter

from glucast.vocabulary.units import Floats

STEP_MIN = 5
WINDOW = 7  # readings from 30 minutes ago until now
FILTER_WINDOW = 15
_DEGREE = 1


def smooth_centred(values: Floats) -> Floats:
    """The paper's Savitzky-Golay filter along the last axis, taken as centred: it draws on the next 35 minutes."""
    return savgol_filter(values, FILTER_WINDOW, _DEGREE) if values.size else values


def smooth_runs(series: Floats) -> Floats:
    """`smooth_centred` on each run between NaNs. A run too short for the filter becomes NaN."""
    smooth = np.full(len(series), np.nan)
    edges = np.flatnonzero(np.diff(np.isfinite(series), prepend=False, append=False))
    for start, end in edges.reshape(-1, 2):
        if end - start >= FILTER_WINDOW:
            smooth[start:end] = smooth_centred(series[start:end])
    return smooth


def smooth_causal(values: Floats) -> Floats:
    """The same filter, read at the newest point of its window. The last axis gets `FILTER_WINDOW - 1` shorter."""
    weights = savgol_coeffs(FILTER_WINDOW, _DEGREE, pos=FILTER_WINDOW - 1, use="dot")
    return sliding_window_view(values, FILTER_WINDOW, axis=-1) @ weights


def with_statistics(windows: Floats) -> Floats:
    """Each row, then its minimum, maximum, mean, deviation, range, median, excess kurtosis and skewness."""
    mean, deviation = windows.mean(axis=1), windows.std(axis=1)
    varies = deviation > 1e-6  # a flat window has no shape
    scores = (windows - mean[:, None]) / np.where(varies, deviation, np.inf)[:, None]
    spread = [windows.min(axis=1), windows.max(axis=1), mean, deviation, np.ptp(windows, axis=1)]
    shape = [np.median(windows, axis=1), np.square(scores**2).mean(axis=1) - 3 * varies, (scores**2 * scores).mean(1)]
    return np.column_stack([windows, *spread, *shape])
