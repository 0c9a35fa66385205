"""Levenberg-Marquardt training and optimal-brain-surgeon pruning, for any model that gives its Jacobian."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.linalg.blas import dger

from glucast.vocabulary.units import Bools, Floats

_FIRST_DAMPING, _MOST_DAMPING = 3.0, 1e10
_PATIENCE = 6  # accepted steps without a lower validation error
_CURVATURE_FLOOR = 1e-6


class LeastSquares(Protocol):
    def residuals(self, weights: Floats) -> Floats:
        """Target less output, a row each."""

    def normal_equations(self, weights: Floats, free: Bools) -> tuple[Floats, Floats]:
        """JᵀJ and Jᵀr, where J is the outputs' derivative by the free weights and r the residuals."""


def nsse(problem: LeastSquares, weights: Floats) -> float:
    """Half the mean squared error."""
    return float(np.mean(problem.residuals(weights) ** 2) / 2)


def levenberg_marquardt(
    problem: LeastSquares, weights: Floats, free: Bools, steps: int, validation_error: Callable[[Floats], float]
) -> Floats:
    """The weights with the least validation error within `steps` accepted steps. Only the `free` ones move."""
    damping, error = _FIRST_DAMPING, nsse(problem, weights)
    best, least, waited = weights, validation_error(weights), 0
    for _ in range(steps):
        curvature, slope = problem.normal_equations(weights, free)
        while True:
            moved = weights.copy()
            moved[free] += _damped_step(curvature, slope, damping)
            if (moved_error := nsse(problem, moved)) < error:
                break
            damping *= 10
            if damping > _MOST_DAMPING:
                return best
        weights, error, damping = moved, moved_error, damping / 10
        if (validated := validation_error(weights)) < least:
            best, least, waited = weights, validated, 0
        elif (waited := waited + 1) == _PATIENCE:
            break
    return best


def remove_least_salient(problem: LeastSquares, weights: Floats, free: Bools, count: int) -> tuple[Floats, Bools]:
    """Zeroes `count` weights, one by one, and moves the rest to make up for each. Returns them and the free ones."""
    curvature, _ = problem.normal_equations(weights, free)
    # By eigenvalues, because rounding leaves the curvature of smooth inputs slightly negative in some directions.
    values, vectors = np.linalg.eigh(curvature)
    inverse = np.asfortranarray((vectors / (values.clip(min=0) + _CURVATURE_FLOOR)) @ vectors.T)
    own, present = weights[free], np.ones(int(free.sum()), bool)
    for _ in range(count):
        saliency = np.where(present, own**2 / (2 * inverse.diagonal().clip(min=1e-300)), np.inf)
        chosen = int(saliency.argmin())
        column = inverse[:, chosen].copy()
        own -= own[chosen] / column[chosen] * column
        inverse = dger(-1 / column[chosen], column, column, a=inverse, overwrite_a=True)
        present[chosen] = False
    pruned, still_free = weights.copy(), free.copy()
    pruned[free], still_free[free] = np.where(present, own, 0), present
    return pruned, still_free


def _damped_step(curvature: Floats, slope: Floats, damping: float) -> Floats:
    try:
        return cho_solve(cho_factor(curvature + damping * np.eye(len(slope)), check_finite=False), slope)
    except LinAlgError:  # too little damping to outweigh rounding: a step of nothing is refused, which raises it
        return np.zeros_like(slope)
