"""The discrete Fourier transform, scaled by 1/N, up to half the sample rate."""

from functools import cached_property

import numpy as np
from scipy import fft

from gumstream.arrays import Complexes, Floats, Integers, compiled
from gumstream.metrology.algorithms.base import Algorithm, LinearAlgorithm, Windowing
from gumstream.metrology.algorithms.dither import Undithered
from gumstream.metrology.algorithms.keys import read_places
from gumstream.metrology.algorithms.sensitivities import largest_weights
from gumstream.metrology.grid import Grid
from gumstream.metrology.outputs import Band, Outputs
from gumstream.metrology.propagation import Propagation, Sensitivity
from gumstream.metrology.table import Table

_NORMAL_FROM = 512
"""A row that mixes this many samples makes any error normal."""


class Fft(LinearAlgorithm):
    """The real parts of some bins, then their imaginary parts."""

    def __init__(self, windowing: Windowing, bins: Integers) -> None:
        self.bins = bins
        labels = () if bins[-1] == len(bins) - 1 else tuple(map(str, bins))
        bands = (Band(name, len(bins), labels=labels) for name in ("Re", "Im"))
        super().__init__(windowing, Outputs(tuple(bands)))
        self._scale = self.tapered(np.full(self.window, 1 / self.window))

    def spectrum(self, windows: Floats) -> Complexes:
        return np.asarray(np.fft.rfft(self.tapered(windows))[:, self.bins] * (1 / self.window))

    def rounded_spectrum(self, windows: Floats) -> Complexes:
        if self.precision == "float64":
            return self.spectrum(windows)
        with np.errstate(over="ignore", invalid="ignore"):
            samples = windows.astype(self.precision)
            if self.taper is not None:
                samples = samples * self.taper.astype(self.precision)
            real, imaginary = _butterflies(samples)
        return np.asarray(real[:, self.bins].astype(np.float64) + 1j * imaginary[:, self.bins])

    def apply(self, windows: Floats) -> Floats:
        return _parts(self.spectrum(windows))

    def apply_rounded(self, windows: Floats) -> Floats:
        return _parts(self.rounded_spectrum(windows))

    def rows(self, positions: Integers) -> Floats:
        imaginary, place = np.divmod(positions[:, None], len(self.bins))
        # In quarters of a sample's turn, so that the zeros are exact.
        turn = (4 * self.bins[place] * np.arange(self.window) + imaginary * self.window) % (
            4 * self.window
        )
        return np.asarray(self._cosines[turn] * self._scale + 0.0)

    def covariances(self, grid: Grid) -> Floats:
        """For unit noise in each cell: the variances of Re and of Im, and their covariance."""
        fineness = -(-grid.span // self.window)
        size = fineness * self.window
        response = np.tile(np.fft.fft(self._scale, size), 2)
        edges = np.clip((grid.edges - 0.5) / grid.span, 0, 0.5) * size
        parts = response.real.copy(), response.imag.copy()
        found = _covariances(*parts, self.bins * fineness, edges)
        found[1:, 2 * self.bins % self.window == 0] = 0
        return found

    def sensitivity(self, grid: Grid) -> Sensitivity:
        spectral = self.covariances(grid)[:2].reshape(len(self.outputs), -1)
        static, white = self.apply(np.ones((1, self.window)))[0], spectral @ grid.white
        static[abs(static) < 1e-10 * np.sqrt(white)] = 0
        weights = np.zeros((len(white), 1))
        if self.window < _NORMAL_FROM:
            weights = largest_weights(self.rows(np.arange(len(white))))
        return Sensitivity(static, white, spectral, weights)

    def propagation(self, grid: Grid) -> Propagation:
        return Undithered(grid, self.group, self.sensitivity(grid), self.responses)

    def tolerance(self, windows: Floats, peak: Floats) -> Floats:
        reach = self.device_rounding * abs(self._scale).sum() * (3 + self.window**0.5)
        return np.outer(peak, np.full(len(self.outputs), reach))

    def invert(self, values: Floats) -> Floats | None:
        count, scale = len(self.bins), abs(self._scale)
        if count <= self.window // 2 or scale.min() < 1e-2 * scale.max():
            return None
        tapered = np.fft.irfft(values[:count] + 1j * values[count:], self.window)
        return np.asarray(tapered / self._scale)

    @cached_property
    def _cosines(self) -> Floats:
        cosines = np.cos(np.pi / 2 * np.arange(4 * self.window) / self.window)
        cosines[self.window :: 2 * self.window] = 0
        return cosines


def build(table: Table) -> Algorithm:
    windowing = Windowing.read(table)
    highest = windowing.window // 2
    transform = Fft(windowing, read_places(table, "bins", highest, highest))
    if table.flag("polar", False):
        from gumstream.metrology.algorithms.polar import PolarFft

        return PolarFft(windowing, transform)
    return transform


def _parts(spectrum: Complexes) -> Floats:
    return np.concatenate([spectrum.real, spectrum.imag], axis=1)


def _butterflies(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A radix-2 FFT in the samples' own type, which halves at each stage as firmware's does.

    The odd factor of the length is transformed first, and rounded once.
    """
    count, length = samples.shape
    number, size = samples.dtype.type, length // (length & -length)
    first = fft.fft(samples.reshape(count, size, -1).astype(np.float64), axis=1, norm="forward")
    real, imaginary = first.real.astype(number), first.imag.astype(number)
    while size < length:
        angle = -np.pi * np.arange(size)[:, None] / size
        cosine, sine = np.cos(angle).astype(number), np.sin(angle).astype(number)
        (a, c), (b, d) = (np.split(part * number(0.5), 2, axis=2) for part in (real, imaginary))
        c, d = c * cosine - d * sine, c * sine + d * cosine
        real, imaginary = np.hstack([a + c, a - c]), np.hstack([b + d, b - d])
        size *= 2
    return real[:, :, 0], imaginary[:, :, 0]


@compiled
def _covariances(real: Floats, imaginary: Floats, centres: Integers, edges: Floats) -> Floats:
    """Every bin's response is the taper's, moved: it is given over two turns of the circle.

    Noise at `f` gives `E|X|² = (|F(k-f)|² + |F(k+f)|²) / 2` and `E X² = F(k-f) F(k+f)`.
    """
    size, cells = len(real) // 2, len(edges) - 1
    found = np.empty((3, len(centres), cells))
    for row in range(len(centres)):
        for cell in range(cells):
            low, high = edges[cell], edges[cell + 1]
            first, last = int(low + 0.5), int(high + 0.5)
            # F(k-f) is the conjugate of F(f-k), which runs the same way as F(k+f).
            up, down = centres[row], size - centres[row]
            along = across = both = 0.0
            for point in range(first, last + 1):
                share = min(point + 0.5, high) - max(point - 0.5, low)
                a, b = real[np.uint64(up + point)], imaginary[np.uint64(up + point)]
                c, d = real[np.uint64(down + point)], imaginary[np.uint64(down + point)]
                along += share * ((a + c) ** 2 + (b + d) ** 2)
                across += share * ((a - c) ** 2 + (b - d) ** 2)
                both += share * 2 * (b * c - a * d)
            found[0, row, cell] = along / (4 * (high - low))
            found[1, row, cell] = across / (4 * (high - low))
            found[2, row, cell] = both / (4 * (high - low))
    return found
