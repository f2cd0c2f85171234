"""A DWT as the filter bank that both device libraries run."""

from dataclasses import dataclass

import numpy as np
import pywt
from numpy.typing import NDArray

from gumstream.arrays import Floats
from gumstream.metrology.algorithms.dwt import Dwt

Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Filter:
    """Output `i` is `Σ taps[k] * x[2 i + start + k]`."""

    taps: Floats
    start: int

    def apply(self, extended: Singles, margin: int, count: int) -> Singles:
        total = np.zeros((len(extended), count), np.float32)
        for place, tap in enumerate(self.taps.astype(np.float32), margin + self.start):
            total += tap * extended[:, place : place + 2 * count : 2]
        return total


@dataclass(frozen=True, eq=False)
class FilterBank:
    """A level of `n` values gives `(n + growth) // 2` of each kind, reading `margin` beyond."""

    levels: int
    mode: str
    growth: int
    margin: int
    low: Filter
    high: Filter
    taper: Floats | None

    @classmethod
    def of(cls, dwt: Dwt) -> "FilterBank":
        length = dwt.wavelet.dec_len
        wraps, textbook = dwt.mode == "periodization", dwt.layout == "textbook"
        filters = []
        for taps in (dwt.wavelet.dec_lo[::-1], dwt.wavelet.dec_hi[::-1]):
            start = int(np.flatnonzero(taps)[0]) + (1 - length // 2 if wraps else 2 - length)
            filters.append(Filter(np.trim_zeros(np.array(taps)), 0 if textbook else start))
        growth = 1 if wraps else length - 1
        margin = max(max(-each.start, each.start + len(each.taps) + growth - 2) for each in filters)
        # At an odd length, periodization repeats the last value; the textbook just wraps.
        mode = "periodic" if textbook else dwt.mode
        return cls(dwt.levels, mode, growth, margin, filters[0], filters[1], dwt.taper)

    def apply(self, windows: Singles) -> Singles:
        """Rounded as on a board."""
        level = windows if self.taper is None else windows * self.taper.astype(np.float32)
        bands = []
        for _ in range(self.levels):
            count, extended = (level.shape[1] + self.growth) // 2, self._extended(level)
            bands.append(self.high.apply(extended, self.margin, count))
            level = self.low.apply(extended, self.margin, count)
        return np.hstack([level, *reversed(bands)])

    def _extended(self, level: Singles) -> Singles:
        mode = "constant" if self.mode == "smooth" and level.shape[1] == 1 else self.mode
        rows = [pywt.pad(row, self.margin, mode) for row in level]
        return np.array(rows, np.float32)
