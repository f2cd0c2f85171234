"""The coherence rule, U = sqrt(U' H U), for the declared errors at the nominal signal."""

from math import sqrt


def expanded(chain, output):
    """The U of the output at this position."""
    first = chain.ROW[output] * chain.SOURCES
    largest, shape = chain.EXPANDED[first], chain.SHAPE
    if not largest:
        return 0.0
    # Sources come largest first, and are taken relative to it: a fourth power would underflow.
    squares = cross = 0.0
    for i in range(first, first + chain.SOURCES):
        small = chain.EXPANDED[i] / largest
        squares += small * small
        for j in range(first, i):
            large = chain.EXPANDED[j] / largest
            coefficient = chain.SHAPE_COEFFICIENTS[shape[i] * chain.SHAPES + shape[j]]
            cross += coefficient * small * sqrt(small * large) * (small * small + large * large)
    return largest * sqrt(squares + 2 * cross / squares)


def bias(chain, output):
    """The output's known error, from declared errors with a mean. Take it off the value."""
    return chain.BIAS[chain.ROW[output]]
