"""The rules that turn the errors of one output into its expanded uncertainty."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from gumstream.arrays import Floats
from gumstream.metrology.combining.coefficients import shape_coefficient
from gumstream.metrology.combining.coherence import coherent_sums
from gumstream.metrology.combining.combination import Combination
from gumstream.metrology.combining.terms import Locked, Term
from gumstream.metrology.shapes import NORMAL, TRIANGULAR, UNIFORM, Shape

__all__ = ["METHODS", "Combination", "Locked", "Term", "combine"]

METHODS = ("coherence", "exact", "gum")


def combine(
    terms: Sequence[Term],
    method: str,
    confidence: float,
    locked: Sequence[Locked] = (),
    shape_table: Mapping[tuple[str, str], float] | None = None,
) -> Combination:
    shapes = tuple(dict.fromkeys([NORMAL, TRIANGULAR, *(term.shape for term in terms)]))
    factors, coefficients = _tables(shapes, confidence)
    names = tuple(shape.name for shape in shapes)
    if shape_table:
        coefficients = coefficients.copy()
        for (first, second), value in shape_table.items():
            if first in names and second in names:
                i, j = names.index(first), names.index(second)
                coefficients[i, j] = coefficients[j, i] = value
    sizes = np.ascontiguousarray(np.array([term.standard for term in terms], np.float64).T)
    kinds = np.empty(sizes.shape, np.int64)
    for column, term in enumerate(terms):
        kinds[:, column] = shapes.index(term.shape)
        if term.weights is not None:
            shares = term.weights**2
            kinds[shares[:, 0] < 0.95, column] = 0
            if term.shape == UNIFORM and shares.shape[1] > 1:
                kinds[shares[:, 1] > 0.45, column] = 1
    pooled = np.array([term.pooled for term in terms])
    standard, expanded, each, each_expanded = coherent_sums(
        sizes, kinds, pooled, factors, coefficients
    )
    if method == "gum":
        expanded = factors[0] * standard
    return Combination(
        standard, expanded, None, each, each_expanded, kinds, names, coefficients, pooled
    )


@lru_cache(maxsize=64)
def _tables(shapes: tuple[Shape, ...], confidence: float) -> tuple[Floats, Floats]:
    factors = np.array([shape.coverage_factor(confidence) for shape in shapes])
    table = np.array([[shape_coefficient(a, b, confidence) for b in shapes] for a in shapes])
    return factors, (table + table.T) / 2
