"""The papers' two-sided tests, for their tables. They give NaN, not a warning, if there is too little to test."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from glucast.vocabulary.units import Floats


def paired_t_p(first: ArrayLike, second: ArrayLike) -> float:
    differences = np.subtract(*_pairs(first, second))
    if len(differences) < 2 or np.ptp(differences) < 1e-12:
        return np.nan
    return float(stats.ttest_1samp(differences, 0).pvalue)


def wilcoxon_p(first: ArrayLike, second: ArrayLike) -> float:
    """The signed-rank test of pairs. With under six that differ, no outcome could be significant."""
    differences = np.subtract(*_pairs(first, second))
    return float(stats.wilcoxon(differences).pvalue) if np.count_nonzero(differences) >= 6 else np.nan


def anova_p(*groups: ArrayLike) -> float:
    """One-way analysis of variance."""
    known = [_finite(group) for group in groups]
    if len(known) < 2 or min(map(len, known)) < 2 or max(map(np.ptp, known)) < 1e-12:
        return np.nan
    return float(stats.f_oneway(*known).pvalue)


def mean_sd(values: ArrayLike, decimals: int = 2) -> str:
    """Such as "3.20 ± 0.41", with the sample's standard deviation."""
    known = _finite(values)
    if len(known) < 2:
        return f"{known[0]:.{decimals}f}" if len(known) else "–"
    return f"{known.mean():.{decimals}f} ± {known.std(ddof=1):.{decimals}f}"


def p_text(p: float) -> str:
    return "–" if np.isnan(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def _finite(values: ArrayLike) -> Floats:
    array = np.asarray(values, float).ravel()
    return array[np.isfinite(array)]


def _pairs(first: ArrayLike, second: ArrayLike) -> tuple[Floats, Floats]:
    both = np.array([first, second], float)
    both = both[:, np.isfinite(both).all(axis=0)]
    return both[0], both[1]
