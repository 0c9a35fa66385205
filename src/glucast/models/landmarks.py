"""Recognises a trace under any name, unit or time zone, from hashes of a few of its stretches."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

import numpy as np

from glucast.vocabulary.units import MGDL_PER_MMOL, Floats, Ints

_READINGS = 24  # in a stretch: too many to guess from its hash
_ONE_IN = 23
_LEAST_RANGE = 5  # in tenths of a mmol/L: all stuck sensors look alike
_HASH_BYTES = 6


@dataclass(frozen=True, eq=False)
class Landmarks:
    times: Floats  # of each stretch's last reading
    hashes: Ints

    @classmethod
    def of(cls, times: Floats, mgdl: Floats) -> Landmarks:
        """The values alone choose the stretches, so any part of a trace has the landmarks that the whole has there."""
        if len(mgdl) < _READINGS:
            return cls(np.empty(0), np.empty(0, np.int64))
        tenths = np.round(mgdl * 10 / MGDL_PER_MMOL).astype("<i2")
        stretches = np.lib.stride_tricks.sliding_window_view(tenths, _READINGS)
        chosen = np.flatnonzero(stretches @ np.arange(1, _READINGS + 1) % _ONE_IN == 0)
        chosen = chosen[np.ptp(stretches[chosen], axis=1) >= _LEAST_RANGE]
        hashes = [int.from_bytes(hashlib.sha256(each.tobytes()).digest()[:_HASH_BYTES]) for each in stretches[chosen]]
        return cls(times[chosen + _READINGS - 1], np.array(hashes, np.int64))
