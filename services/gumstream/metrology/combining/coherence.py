"""The coherence rule (reductive interval arithmetic), [2.94] and [2.100]."""

import math

import numpy as np

from gumstream.arrays import Booleans, Floats, Integers, compiled

LEAST_GAIN = 0.25
"""Of U² over ΣUi². Many negative coefficients could otherwise take it below zero."""


@compiled
def shapes_through_weights(
    weights: Floats, doubled: int, column: int, shapes: Integers, sizes: Floats
) -> None:
    """Change a term's shape in the rows that mix several samples, and mirror it by its weight."""
    for row in range(len(weights)):
        if weights.shape[1] > 0 and weights[row, 0] ** 2 >= 0.95:
            sizes[column, row] *= math.copysign(1.0, weights[row, 0])
        elif weights.shape[1] > 1 and weights[row, 1] ** 2 >= 0.45:
            shapes[row, column] = doubled
        else:
            shapes[row, column] = 0


@compiled
def coherent_sums(
    sizes: Floats, shapes: Integers, pooled: Booleans, factors: Floats, coefficients: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each row: u and U of the sum, then u and U of each term. `sizes` is [term, row]."""
    count, rows = sizes.shape
    standard, expanded = np.empty(rows), np.empty(rows)
    term_standard, term_expanded = np.empty((rows, count)), np.empty((rows, count))
    size, root, shape = np.empty(count + 1), np.empty(count + 1), np.empty(count + 1, np.int64)
    for row in range(rows):
        largest = 0.0
        for i in range(count):
            term_standard[row, i] = abs(sizes[i, row])
            term_expanded[row, i] = term_standard[row, i] * factors[shapes[row, i]]
            largest = max(largest, term_standard[row, i])
        unit = largest if largest > 1e-300 else 1.0
        variance = squares = pool = 0.0
        used = 0
        for i in range(count):
            variance += (term_standard[row, i] / unit) ** 2
            own = term_expanded[row, i] / unit
            squares += own * own
            if pooled[i] and shapes[row, i] == 0:
                pool += own * own
            elif own > 0:
                size[used], shape[used] = own, shapes[row, i]
                used += 1
        if pool > 0:
            size[used], shape[used] = math.sqrt(pool), 0
            used += 1
        cross = 0.0
        for i in range(used):
            root[i] = math.sqrt(size[i])
            for j in range(i):
                # Ui Uj sqrt(min / max), with no division
                product = root[i] * root[j] * min(size[i], size[j])
                cross += coefficients[shape[i], shape[j]] * product * (size[i] ** 2 + size[j] ** 2)
        standard[row] = unit * math.sqrt(variance)
        gain = 1 + 2 * cross / squares**2 if squares > 1e-100 else 1.0
        expanded[row] = unit * math.sqrt(squares * max(gain, LEAST_GAIN))
    return standard, expanded, term_standard, term_expanded
