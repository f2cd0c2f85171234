"""Terms sorted by the way in which the exact rule takes them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gumstream.arrays import Floats
from gumstream.metrology.combining.terms import Locked, Term
from gumstream.metrology.combining.traces import Scaled, Trace, Waveform
from gumstream.metrology.shapes import ARCSINE, NORMAL, TRIANGULAR, UNIFORM, Shape


@dataclass(frozen=True, eq=False)
class Parts:
    """Independent errors, in units of each row's own deviation. Absent ones have size zero."""

    noise: Floats
    """The deviation of the normal error."""
    amplitudes: Floats
    """Of sinusoids, a column for each."""
    half_widths: Floats
    """Of uniform errors, a column for each."""
    traces: list[Trace]


def sort_terms(terms: Sequence[Term], locked: Sequence[Locked], unit: Floats, rare: float) -> Parts:
    """An unbounded error's reach is what it exceeds with the probability `rare`."""
    variance, columns = _independent(terms, {i for group in locked for i in group.terms}, unit)
    if TRIANGULAR in columns:
        columns.setdefault(UNIFORM, []).extend(2 * [c / math.sqrt(2) for c in columns[TRIANGULAR]])
        del columns[TRIANGULAR]
    noise = np.sqrt(variance)
    simple = {ARCSINE: np.empty((len(unit), 0)), UNIFORM: np.empty((len(unit), 0))}
    traces: list[Trace] = []
    for shape, listed in columns.items():
        sizes = np.array(listed)
        if math.isinf(shape.bound):
            reach = np.abs(sizes) * -shape.quantile(np.array([rare]))
        else:
            # Beside noise, a small error counts by its variance alone: the test bounds the
            # effect of its skewness and kurtosis on U to about 1e-4.
            squares, reach = sizes**2, np.abs(sizes) * shape.bound
            kept = reach * (squares + 3e-4 * noise**2) > 3e-4 * noise**3
            variance = variance + (squares * ~kept).sum(axis=0)
            sizes, reach = sizes * kept, reach * kept
        if shape in simple:
            simple[shape] = np.ascontiguousarray(reach.T)
        else:
            traces += [Scaled(shape, *pair) for pair in zip(sizes, reach, strict=True)]
    traces += [
        Waveform.of(group.orders, group.phasors / unit[:, None])
        for group in locked
        if len(group.orders)
    ]
    traces = [trace for trace in traces if trace.reach.any()]
    return Parts(np.sqrt(variance), simple[ARCSINE], simple[UNIFORM], traces)


def _independent(
    terms: Sequence[Term], left_out: set[int], unit: Floats
) -> tuple[Floats, dict[Shape, list[Floats]]]:
    """The normal variance, and the signed deviations of all other errors by shape."""
    variance = np.zeros(len(unit))
    columns: dict[Shape, list[Floats]] = {}
    for index, term in enumerate(terms):
        if index in left_out:
            continue
        sizes = term.standard / unit
        if term.shape == NORMAL:
            variance += sizes**2
        elif term.weights is None:
            columns.setdefault(term.shape, []).append(sizes)
        else:
            rest = 1 - (term.weights**2).sum(axis=1)
            variance += sizes**2 * np.where(rest > 1e-12, rest, 0)
            columns.setdefault(term.shape, []).extend(sizes * term.weights.T)
    return variance, {shape: listed for shape, listed in columns.items() if listed}
