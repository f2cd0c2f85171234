"""The rules that turn the errors of one output into its expanded uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gumstream.arrays import Booleans, Floats, Integers
from gumstream.errors import GumstreamError, suggestion
from gumstream.metrology.combining.coefficients import shape_coefficient
from gumstream.metrology.combining.coherence import coherent_sums, shapes_through_weights
from gumstream.metrology.combining.combination import Combination
from gumstream.metrology.combining.exact import exact_density, exact_limits
from gumstream.metrology.combining.terms import Locked, Term
from gumstream.metrology.shapes import NORMAL, TRIANGULAR, UNIFORM, Shape

__all__ = ["METHODS", "Combination", "Locked", "Term", "combine", "density"]

METHODS = ("coherence", "exact", "gum")


def combine(
    terms: Sequence[Term],
    method: str,
    confidence: float,
    locked: Sequence[Locked] = (),
    shape_table: Mapping[tuple[str, str], float] | None = None,
) -> Combination:
    """Sum the terms of each row by one of `METHODS`.

    `shape_table` replaces computed shape coefficients, to reproduce published results.
    """
    if method not in METHODS:
        raise GumstreamError(f'unknown method "{method}"; {suggestion(method, METHODS)}')
    table = _table(tuple([(t.shape, t.weights is not None, t.pooled) for t in terms]), confidence)
    coefficients = _replaced(table, shape_table) if shape_table else table.coefficients
    sizes = np.array([term.standard for term in terms], np.float64)
    shapes = table.own.repeat(sizes.shape[1], axis=0)
    for column, term in enumerate(terms):
        if term.weights is not None and table.own[0, column]:
            weights = np.ascontiguousarray(term.weights, np.float64)
            shapes_through_weights(weights, table.doubled[column], column, shapes, sizes)
    standard, expanded, term_standard, term_expanded = coherent_sums(
        sizes, shapes, table.pooled, table.factors, coefficients
    )
    limits = None
    if method == "exact":
        expanded, limits = exact_limits(terms, locked, standard, confidence)
    elif method == "gum":
        expanded = table.factors[0] * standard
    if limits is None and table.limits is not None:
        limits = _leaning_limits(table, sizes.T, shapes, standard, expanded, method == "exact")
    return Combination(
        standard,
        expanded,
        limits,
        term_standard,
        term_expanded,
        shapes,
        table.names,
        coefficients,
        table.pooled,
    )


def density(
    terms: Sequence[Term], row: int, locked: Sequence[Locked] = ()
) -> tuple[Floats, Floats]:
    """Errors and their probability density for one row's sum, for a plot.

    Spikes and steps are blurred by a 400th of the range on either side of zero.
    """
    terms = [
        Term(t.shape, t.standard[[row]], None if t.weights is None else t.weights[[row]])
        for t in terms
    ]
    locked = [replace(group, phasors=group.phasors[[row]]) for group in locked]
    return exact_density(terms, locked, np.hypot.reduce([np.abs(t.standard) for t in terms]))


@dataclass(frozen=True, eq=False)
class _Table:
    """What is known of the terms before their sizes are. The first shape is the normal one."""

    names: tuple[str, ...]
    factors: Floats
    limits: Floats | None
    coefficients: Floats
    own: Integers
    """One row: each term's shape."""
    doubled: tuple[int, ...]
    """The shape that is taken for each term when it comes through two equal weights."""
    pooled: Booleans


@lru_cache(maxsize=128)
def _table(kinds: tuple[tuple[Shape, bool, bool], ...], confidence: float) -> _Table:
    if not 0 < confidence < 1:
        raise GumstreamError(f"confidence is {confidence:g}; give a probability, such as 0.95")
    doubled = [TRIANGULAR if kind[:2] == (UNIFORM, True) else NORMAL for kind in kinds]
    shapes = list(dict.fromkeys([NORMAL, *(kind[0] for kind in kinds), *doubled]))
    coefficients = np.empty((len(shapes), len(shapes)))
    for i, j in zip(*np.triu_indices(len(shapes)), strict=True):
        coefficients[i, j] = shape_coefficient(shapes[i], shapes[j], confidence)
        coefficients[j, i] = coefficients[i, j]
    symmetric = all(shape.symmetric for shape in shapes)
    return _Table(
        names=tuple(shape.name for shape in shapes),
        factors=np.array([shape.coverage_factor(confidence) for shape in shapes]),
        limits=None if symmetric else np.array([shape.limits(confidence) for shape in shapes]),
        coefficients=coefficients,
        own=np.array([[shapes.index(kind[0]) for kind in kinds]], np.int64),
        doubled=tuple(shapes.index(shape) for shape in doubled),
        pooled=np.array([kind[2] for kind in kinds], bool),
    )


def _replaced(table: _Table, published: Mapping[tuple[str, str], float]) -> Floats:
    coefficients = table.coefficients.copy()
    for i, j in np.ndindex(coefficients.shape):
        if (pair := (table.names[i], table.names[j])) in published:
            coefficients[i, j] = coefficients[j, i] = published[pair]
    return coefficients


def _leaning_limits(
    table: _Table, sizes: Floats, shapes: Integers, standard: Floats, expanded: Floats, even: bool
) -> Floats:
    """±U, moved and narrowed as each term's own interval is, in proportion to its variance.

    That is how skewness adds, to first order. `even` says that the sum is known to be symmetric.
    """
    if even or table.limits is None:
        return np.array([-expanded, expanded])
    lower, upper = table.limits.T
    shares = (sizes / np.where(standard > 0, standard, 1)[:, None]) ** 2
    centre = (shares * sizes * ((upper + lower) / 2)[shapes]).sum(axis=1)
    narrowing = (shares * ((upper - lower) / 2 - table.factors)[shapes] * np.abs(sizes)).sum(axis=1)
    half_width = np.maximum(expanded + narrowing, expanded / 2)
    return np.array([centre - half_width, centre + half_width])
