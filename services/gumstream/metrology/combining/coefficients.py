"""Shape coefficients: how far two errors of equal U are from adding in quadrature [2.97]."""

from functools import lru_cache

import numpy as np

from gumstream.metrology.shapes import NORMAL, SURPLUS, Shape, spaced


@lru_cache(maxsize=512)
def shape_coefficient(first: Shape, second: Shape, confidence: float) -> float:
    """`s = Uab² / (2 U²) - 1`. An asymmetric shape counts as often mirrored as not."""
    if first == second == NORMAL:
        return 0.0
    edges = spaced(2049)
    masses = np.diff(edges)
    errors = second.quantile(edges[:-1] + masses / 2) / second.coverage_factor(confidence)
    factor = first.coverage_factor(confidence)
    low, high = 0.0, 8.0
    for _ in range(24):
        size = (low + high) / 2
        held = masses @ (first.cdf(factor * (size - errors)) - first.cdf(factor * (-size - errors)))
        low, high = (size, high) if held < confidence + SURPLUS else (low, size)
    return high**2 / 2 - 1
