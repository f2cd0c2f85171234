"""The sensitivity of many rows, at a cost that follows their length and not the grid's span."""

from functools import lru_cache

import numpy as np
from scipy import fft

from gumstream.arrays import Floats
from gumstream.metrology.grid import Grid
from gumstream.metrology.propagation import Sensitivity

LARGEST_WEIGHTS = 16
_LONGEST_TABLE = 2048
"""A table of covariances takes 2 kB for each sample, so longer rows are transformed whole."""


def sensitivity_of(rows: Floats, grid: Grid) -> Sensitivity:
    """Zeros at either end of a row may be left off."""
    static, white = rows.sum(axis=1), (rows**2).sum(axis=1)
    # A detail's weights cancel, but for the rounding of its published taps.
    static[abs(static) < 1e-10 * np.sqrt(white)] = 0
    length = rows.shape[1]
    if length > _LONGEST_TABLE:
        parts = (fft.rfft(row, grid.span) for row in rows)
        spectral = np.array([grid.mean(part.real**2 + part.imag**2) for part in parts])
    else:
        reach = min(1 << (length - 1).bit_length(), grid.span // 2)
        spectral = np.maximum(lagged_products(rows) @ cell_covariances(grid, reach)[:length], 0)
    return Sensitivity(static, white, spectral, largest_weights(rows))


def largest_weights(rows: Floats) -> Floats:
    """Each row's largest weights over its norm, largest first."""
    if rows.shape[1] < LARGEST_WEIGHTS:
        rows = np.pad(rows, ((0, 0), (0, LARGEST_WEIGHTS - rows.shape[1])))
    norm = np.linalg.norm(rows, axis=1, keepdims=True)
    places = np.argpartition(-abs(rows), LARGEST_WEIGHTS - 1, axis=1)[:, :LARGEST_WEIGHTS]
    largest = np.take_along_axis(rows, np.sort(places, axis=1), axis=1)
    order = np.argsort(-abs(largest), axis=1, kind="stable")
    return np.asarray(np.take_along_axis(largest, order, axis=1) / np.where(norm > 0, norm, 1))


def lagged_products(rows: Floats) -> Floats:
    """`Σ row[m] * row[n]` over the pairs that lie 0, 1, 2 and so on samples apart.

    Times the noise's covariance at those distances, they add up to the output's variance.
    """
    length = rows.shape[1]
    size = fft.next_fast_len(2 * length - 1, real=True)
    spectrum = fft.rfft(rows, size)
    products = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, :length]
    products[:, 1:] *= 2
    return np.asarray(products)


def covariances_of(power: Floats, grid: Grid) -> Floats:
    """Of noise with this power in each cell, at distances of 0, 1, 2 and so on, up to the span."""
    return np.asarray(fft.irfft(np.repeat(power / grid.white, np.diff(grid.edges))))


@lru_cache(maxsize=8)
def cell_covariances(grid: Grid, length: int) -> Floats:
    """A row for each distance in samples, a column for unit noise in each cell of the grid."""
    # The bins' cosines sum to a Dirichlet kernel, in which the first and last bin count half.
    half_angle = np.pi * np.arange(1, length)[:, None] / grid.span
    below = np.sin(half_angle * (2 * grid.edges - 1)) / np.sin(half_angle)
    below[:, [0, -1]] = 0
    covariances = np.diff(below, axis=1) / (grid.span * grid.white)
    return np.concatenate([np.ones((1, len(grid.white))), covariances])
