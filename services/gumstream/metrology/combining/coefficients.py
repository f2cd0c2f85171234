"""Shape coefficients: how far two errors of equal U are from adding in quadrature [2.97]."""

from functools import lru_cache

import numpy as np

from gumstream.metrology.shapes import NORMAL, SURPLUS, Shape, Tabulated, knot_probabilities


@lru_cache(maxsize=256)
def shape_coefficient(first: Shape, second: Shape, confidence: float) -> float:
    """`s = Uab² / (2 U²) - 1`, at most 1, which is plain addition.

    An asymmetric shape counts as mirrored half of the time.
    """
    if isinstance(first, Tabulated):
        first, second = second, first
    factor, second_factor = first.coverage_factor(confidence), second.coverage_factor(confidence)
    if first == second == NORMAL or factor == 0 or second_factor == 0:
        return 0.0
    if isinstance(second, Tabulated):
        masses, errors = np.diff(second.below), (second.values[:-1] + second.values[1:]) / 2
    else:
        below = knot_probabilities()
        masses, errors = np.diff(below), second.quantile((below[:-1] + below[1:]) / 2)
    masses, errors = masses[masses > 0], errors[masses > 0] * factor / second_factor
    if not second.symmetric:
        masses, errors = np.tile(masses / 2, 2), np.concatenate([errors, -errors])
    low, high = 1e-3, 2.0
    for _ in range(18):
        size = (low + high) / 2
        held = masses @ (first.cdf(factor * size - errors) - first.cdf(-factor * size - errors))
        low, high = (size, high) if held < confidence + SURPLUS else (low, size)
    return high**2 / 2 - 1
