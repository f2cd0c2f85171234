"""The sum of errors that are partly correlated.

A coefficient does not fix a joint distribution. The one taken is a Gaussian copula: each error is
a rising function of a normal variable, and those are correlated so that the errors are as asked.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from gumstream.arrays import Floats
from gumstream.errors import GumstreamError
from gumstream.metrology.shapes import NORMAL, Shape, Student, knot_probabilities, tabulated

_POINTS = 2**18
_EDGE = 7.5
"""Of a normal variable. Further out, its probability cannot be told from 1."""


def correlated(
    shapes: Sequence[Shape], signed_standards: Sequence[float], coefficient: float
) -> tuple[Shape, float]:
    """The shape and deviation of `Σ signed_standards[i] * X_i`, every two X having `coefficient`.

    Unlike shapes cannot quite reach ±1. The deviation [2.84] then counts what they do reach, so a
    uniform error less a normal one never cancels to nothing.
    """
    least = -1 / max(len(shapes) - 1, 1)
    if not least - 1e-9 <= coefficient <= 1:
        raise GumstreamError(
            f"{len(shapes)} errors cannot all have a correlation of {coefficient:g}; "
            f"give {least:.3g} to 1"
        )
    pairs = [pair for pair in zip(shapes, signed_standards, strict=True) if pair[1]]
    if not pairs:
        return NORMAL, 0.0
    unit = max(abs(size) for _, size in pairs)
    shape, standard = _sum(
        tuple(shape for shape, _ in pairs), tuple(size / unit for _, size in pairs), coefficient
    )
    return shape, float(standard * unit)


@lru_cache(maxsize=32)
def _sum(
    shapes: tuple[Shape, ...], signed: tuple[float, ...], coefficient: float
) -> tuple[Shape, float]:
    sizes, first = np.array(signed), shapes[0]
    alike = all(shape == first for shape in shapes) and first.symmetric
    if alike and (first == NORMAL or abs(coefficient) == 1 or len(shapes) == 1):
        variance = (1 - coefficient) * (sizes @ sizes) + coefficient * sizes.sum() ** 2
        return first, math.sqrt(max(variance, 0))
    mixing, reached = _copula(shapes, coefficient)
    variance = sizes @ reached @ sizes
    if variance < 1e-12:
        return NORMAL, 0.0
    normals, masses = _normal_points(mixing, sizes)
    errors = np.zeros(len(masses))
    for shape, size, mix in zip(shapes, sizes, mixing, strict=True):
        errors += size * _through(shape, normals @ mix)
    symmetric = all(shape.symmetric for shape in shapes)
    return _table(errors / math.sqrt(variance), masses, symmetric), math.sqrt(variance)


def _through(shape: Shape, normal: Floats) -> Floats:
    if not isinstance(shape, Student):
        return shape.quantile(ndtr(np.clip(normal, -_EDGE, _EDGE)))
    grid = np.linspace(-_EDGE, _EDGE, 6001)  # its quantile function is slow
    return np.asarray(np.interp(normal, grid, shape.quantile(ndtr(grid))))


def _copula(shapes: tuple[Shape, ...], coefficient: float) -> tuple[Floats, Floats]:
    """A matrix that mixes independent normal variables, and the correlations that result."""
    pairs = list(itertools.combinations(range(len(shapes)), 2))
    wanted = np.eye(len(shapes))
    for i, j in pairs:
        normal, pearson = _pearson_curve(shapes[i], shapes[j])
        wanted[i, j] = wanted[j, i] = np.interp(coefficient, pearson, normal)
    strengths, directions = np.linalg.eigh(wanted)
    # Pairs that are each possible may not be so together: negative parts are dropped.
    mixing = (directions * np.sqrt(np.maximum(strengths, 0)))[:, strengths > 1e-9]
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    reached = np.eye(len(shapes))
    for i, j in pairs:
        normal, pearson = _pearson_curve(shapes[i], shapes[j])
        reached[i, j] = reached[j, i] = np.interp(mixing[i] @ mixing[j], normal, pearson)
    return mixing, reached


@lru_cache(maxsize=64)
def _pearson_curve(first: Shape, second: Shape) -> tuple[Floats, Floats]:
    """Correlations of two normal variables, and those of the errors made from them.

    By Mehler's formula the second is a power series in the first, whose coefficients are products
    of the two quantile functions' Hermite coefficients.
    """
    correlation = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 1001))
    if any(isinstance(shape, Student) and shape.freedom <= 2 for shape in (first, second)):
        return correlation, correlation  # with no variance there is no Pearson correlation
    normal = np.linspace(-_EDGE, _EDGE, 8000)
    root = np.exp(-(normal**2) / 4)
    root /= np.linalg.norm(root)
    both = np.array([root * _through(shape, normal) for shape in (first, second)])
    both /= np.linalg.norm(both, axis=1, keepdims=True)
    series, previous, hermite = np.zeros(403), 0 * root, root
    for n in range(1, 201):
        following = (normal * hermite - math.sqrt(n - 1) * previous) / math.sqrt(n)
        previous, hermite = hermite, following
        series[n] = (both @ hermite).prod()
    # Steps leave the series short of its values at ±1, which are known. Two late terms mend that.
    short_top = both[0] @ both[1] - series.sum()
    short_bottom = both[0] @ both[1, ::-1] - (series[::2].sum() - series[1::2].sum())
    series[401:] = (short_top - short_bottom) / 2, (short_top + short_bottom) / 2
    return correlation, np.maximum.accumulate(np.polyval(series[::-1], correlation))


def _normal_points(mixing: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Sobol' points and their probabilities, for as many normal variables as are mixed.

    The points' first and most even axis is turned to where the sum grows fastest. They are spread
    wider than the variables, and weighted back, so that the tails get their share.
    """
    from scipy.stats import qmc  # slow to import, and few chains need it

    axes = mixing.shape[1]
    cube = qmc.Sobol(axes, scramble=False).random(_POINTS) + 0.5 / _POINTS
    unit, stretch = ndtri(cube), np.r_[1.6, np.full(axes - 1, 1 + 0.5 / axes)]
    masses = np.exp(-(unit**2) @ (stretch**2 - 1) / 2)
    turn, _ = np.linalg.qr(np.column_stack([sizes @ mixing, np.eye(axes)]))
    return unit * stretch @ turn.T, masses / masses.sum()


def _table(errors: Floats, masses: Floats, symmetric: bool) -> Shape:
    if symmetric:
        errors, masses = np.concatenate([errors, -errors]), np.tile(masses / 2, 2)
    order = np.argsort(errors)
    below = knot_probabilities().copy()
    values = np.interp(below, np.cumsum(masses[order]) - masses[order] / 2, errors[order])
    below[[0, -1]] = 0, 1
    return tabulated("correlated", (values - values[::-1]) / 2 if symmetric else values, below)
