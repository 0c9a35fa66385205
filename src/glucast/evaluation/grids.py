"""Clinical error grids. Zones are 0 to 4, for A (harmless) to E (dangerous). Both values must be present."""

import numpy as np

from glucast.vocabulary.units import Floats, Ints

ZONES = "ABCDE"

# Parkes et al. 2000, type 1: the (actual, forecast) corners of the lines beyond which zones B, C, D and E begin.
PARKES_UPPER = (
    ((0, 50), (30, 50), (140, 170), (280, 380), (430, 550)),
    ((0, 60), (30, 60), (50, 80), (70, 110), (260, 550)),
    ((0, 100), (25, 100), (50, 125), (80, 215), (125, 550)),
    ((0, 150), (35, 155), (50, 550)),
)
PARKES_LOWER = (
    ((50, 30), (170, 145), (385, 300), (550, 450)),
    ((120, 30), (260, 130), (550, 250)),
    ((250, 40), (550, 150)),
)


def clarke_zones(actual: Floats, forecast: Floats) -> Ints:
    r, p = np.asarray(actual, float), np.asarray(forecast, float)
    a = (5 * np.abs(p - r) <= r) | ((r < 70) & (p < 70))
    e = ((r <= 70) & (p >= 180)) | ((r >= 180) & (p <= 70))
    c = ((r > 70) & (p > r + 110)) | ((r >= 130) & (r <= 180) & (5 * p < 7 * (r - 130)))
    d = ((r < 70) | (r > 240)) & (p >= 70) & (p < 180)
    return np.select([a, e, c, d], [0, 4, 2, 3], 1)


def parkes_zones(actual: Floats, forecast: Floats) -> Ints:
    """A point on a line takes the better zone."""
    r, p = np.asarray(actual, float), np.asarray(forecast, float)
    zones = np.zeros(r.shape, np.intp)
    for zone, line in enumerate(PARKES_UPPER, 1):
        zones[p > _height(line, r)] = zone
    for zone, line in enumerate(PARKES_LOWER, 1):
        zones[(r > line[0][0]) & (p < _height(line, r))] = zone
    return zones


def zone_shares(zones: Ints) -> dict[str, float]:
    """Percent in each zone."""
    return dict(zip(ZONES, (100 * np.bincount(zones, minlength=5) / max(len(zones), 1)).tolist(), strict=True))


def _height(line: tuple[tuple[int, int], ...], at: Floats) -> Floats:
    x, y = np.array(line, float).T
    return np.interp(at, x, y) + (at - x[-1]).clip(min=0) * (y[-1] - y[-2]) / (x[-1] - x[-2])
