"""Errors with no simple characteristic function: tables, Student's t and periodic waveforms.

Each is traced as a line through its values against probability. The line is spread over a
lattice, whose Fourier transform is the characteristic function.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gumstream.arrays import Booleans, Complexes, Floats, Integers, compiled
from gumstream.metrology.shapes import Shape, Tabulated, knot_probabilities

_MOST_MOMENTS = 2**21


@dataclass(frozen=True, eq=False)
class Scaled:
    """A shape, times a signed deviation for each row."""

    shape: Shape
    sizes: Floats
    reach: Floats
    """The error stays within this, or all but stays if the shape is unbounded."""

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.shape.bound)

    @property
    def lopsided(self) -> Booleans:
        return (self.reach > 0) & (not self.shape.symmetric)

    def characteristic(
        self, rows: Integers, half_period: Floats, clip: Floats, cells: int, _slack: Floats
    ) -> Complexes:
        values, masses = _knots(self.shape)
        lattice, lost = np.zeros((len(rows), cells)), np.zeros((len(rows), 2))
        scales = self.sizes[rows] / half_period
        _spread(values[None], masses, scales, clip / half_period, lattice, lost)
        return _transform(lattice, lost)


@dataclass(frozen=True, eq=False)
class Waveform:
    """Harmonics of one fundamental, seen at a random moment."""

    orders: Integers
    phasors: Complexes
    reach: Floats
    bounded = True

    @classmethod
    def of(cls, orders: Integers, phasors: Complexes) -> "Waveform":
        moments = int(power_of_two(8 * orders.max()))
        peaks = np.empty(len(phasors))
        for rows in batches(np.arange(len(phasors)), moments):
            peaks[rows] = np.abs(_synthesise(orders, phasors[rows], moments)).max(axis=1)
        # Between eight samples a period, a sum of harmonics can rise 8.3 % higher.
        return cls(orders, phasors, np.minimum(1.083 * peaks, np.abs(phasors).sum(axis=1)))

    @property
    def lopsided(self) -> Booleans:
        """Odd harmonics alone repeat upside down after half a period, so they are symmetric."""
        return np.asarray(self.phasors[:, self.orders % 2 == 0].any(axis=1))

    def characteristic(
        self, rows: Integers, half_period: Floats, clip: Floats, cells: int, slack: Floats
    ) -> Complexes:
        """`slack` is how far, in RMS, the straight pieces may stray from the waveform."""
        phasors = self.phasors[rows]
        # The pieces' corners stand beyond the waveform's peaks, and must not count as lost.
        clip = np.where(clip < self.reach[rows], clip, half_period)
        bend = np.sqrt((np.abs(phasors) ** 2 * self.orders**4.0).sum(axis=1) / 2)
        needed = 2 * np.pi * np.sqrt(bend / (math.sqrt(720) * slack))
        counts = power_of_two(np.maximum(np.minimum(needed, _MOST_MOMENTS), 8 * self.orders.max()))
        lattice, lost = np.zeros((len(rows), cells)), np.zeros((len(rows), 2))
        for moments in np.unique(counts).tolist():
            # Straight pieces weaken each harmonic by sinc², so it is strengthened beforehand.
            boost = np.sinc(self.orders / moments) ** -2
            masses = np.full(moments, 1 / moments)
            for some in batches(np.flatnonzero(counts == moments), moments):
                values = _synthesise(self.orders, phasors[some] * boost, moments)
                part, part_lost, span = lattice[some], lost[some], half_period[some]
                _spread(values, masses, 1 / span, clip[some] / span, part, part_lost)
                lattice[some], lost[some] = part, part_lost
        return _transform(lattice, lost)


Trace = Scaled | Waveform


def power_of_two(least: Floats | float) -> Integers:
    return np.asarray(2 ** np.ceil(np.log2(least)), dtype=np.int64)


def batches(rows: Integers, width: int) -> list[Integers]:
    """Rows in lots small enough to keep an array of `width` columns in the processor's cache."""
    size = max(2**16 // width, 1)
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _synthesise(orders: Integers, phasors: Complexes, moments: int) -> Floats:
    spectrum = np.zeros((len(phasors), moments // 2 + 1), np.complex128)
    np.add.at(spectrum.T, orders, phasors.T / 2)
    return np.fft.irfft(spectrum, norm="forward")


@lru_cache(maxsize=64)
def _knots(shape: Shape) -> tuple[Floats, Floats]:
    """Values, and the probability between each and the next."""
    if isinstance(shape, Tabulated):
        return shape.values.copy(), np.diff(shape.below)
    below = knot_probabilities()
    return shape.quantile(below), np.diff(below)


@compiled
def _spread(
    values: Floats, masses: Floats, scales: Floats, clips: Floats, lattice: Floats, lost: Floats
) -> None:
    """Put each jump of a line's density on a lattice from -1 to 1, as a cubic B-spline.

    A line's last piece may lead back to its first value. What lies beyond a clip goes to `lost`.
    """
    cells, length = lattice.shape[1], values.shape[1]
    padded = np.empty(cells + 4)
    for row in range(len(lattice)):
        line, scale = values[min(row, len(values) - 1)], scales[row] * cells / 2
        clip = min(clips[row], 1.0) * cells / 2
        for cell in range(cells + 4):
            padded[cell] = 0.0
        start, before, above, below = line[0] * scale, 0.0, 0.0, 0.0
        for i in range(len(masses) + 1):
            end, density = start, 0.0
            if i < len(masses):
                end = line[i + 1 if i + 1 < length else 0] * scale
                if abs(end - start) < 1e-4:  # a step becomes a very steep slope
                    end = start + 1e-4
                density = masses[i] / (end - start)
                above += density * (max(end, clip) - max(start, clip))
                below += density * (min(end, -clip) - min(start, -clip))
            place = min(max(start, -clip), clip) + cells / 2
            cell = int(place)
            t, jump = place - cell, (density - before) / 6
            s = 1 - t
            padded[cell] += jump * s * s * s
            padded[cell + 1] += jump * (4 - 3 * t * t * (1 + s))
            padded[cell + 2] += jump * (4 - 3 * s * s * (1 + t))
            padded[cell + 3] += jump * t * t * t
            start, before = end, density
        for cell in range(cells + 4):
            lattice[row, (cell - 1 + cells // 2) & (cells - 1)] += padded[cell]
        lost[row, 0], lost[row, 1] = above, below


def _transform(lattice: Floats, lost: Floats) -> Complexes:
    """The characteristic function as `series.quantiles` takes it, up to a quarter of the cells."""
    cells = lattice.shape[1]
    phi = np.fft.rfft(lattice)[:, : cells // 4 + 1].conj() * _sharpening(cells)
    above, below = lost.T
    phi[:, 0] = 1 - above - below + 1j * (above - below)
    return np.asarray(phi)


@lru_cache(maxsize=16)
def _sharpening(cells: int) -> Complexes:
    """Integrates the jumps, and undoes the spline."""
    turns = np.arange(1, cells // 4 + 1) / cells
    return np.concatenate([[0], 1j / (2 * np.pi * turns * np.sinc(turns) ** 4)])
