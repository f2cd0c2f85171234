"""The frequency cells on which spectra are kept."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gumstream.arrays import Floats, Integers

_WIDE_CELLS = 256
_FINE_BINS = 16


@dataclass(frozen=True)
class Grid:
    """Runs of the bins of a `span`-point spectrum.

    Cells are equally wide but for the lowest, which narrow to single bins: drift, hum and the
    deepest wavelet bands all crowd there.
    """

    rate: float
    span: int

    @cached_property
    def edges(self) -> Integers:
        """Each cell's first bin, then the number of bins."""
        half = self.span // 2
        widest = max(half // _WIDE_CELLS, 1)
        edges = [0]
        while edges[-1] < half:
            quarter_octave = 1 << max(edges[-1].bit_length() - 3, 0)
            edges.append(edges[-1] + min(quarter_octave, widest))
        edges[-1] += 1
        return np.array(edges, np.int64)

    @cached_property
    def bin_frequency(self) -> Floats:
        return np.asarray(np.fft.rfftfreq(self.span, 1 / self.rate), np.float64)

    @cached_property
    def white(self) -> Floats:
        """The power in each cell of white noise of unit variance."""
        return np.asarray(np.add.reduceat(self._bin_share, self.edges[:-1]))

    @cached_property
    def frequency(self) -> Floats:
        return self.mean(self.bin_frequency)

    def mean(self, by_bin: NDArray[np.floating[Any]]) -> Floats:
        """Average over each cell, along the last axis."""
        total = np.add.reduceat(by_bin * self._bin_share, self.edges[:-1], axis=-1)
        return np.asarray(total / self.white)

    def mean_of(self, density: Callable[[Any], NDArray[np.floating[Any]]]) -> Floats:
        """Average a function of frequency over each cell.

        A slow filter's whole corner can lie within the lowest bins, so those are looked into.
        """
        by_bin, width = np.array(density(self.bin_frequency)), self.rate / self.span
        steps = np.append(0, np.geomspace(1e-7, 0.5, 256))
        by_bin[0] = density(width * (steps[:-1] + steps[1:]) / 2) @ np.diff(steps) / 0.5
        within = np.arange(1, _FINE_BINS)[:, None] + (np.arange(16) - 7.5) / 16
        by_bin[1:_FINE_BINS] = density(width * within.ravel()).reshape(within.shape).mean(axis=1)
        return self.mean(by_bin)

    @cached_property
    def _bin_share(self) -> Floats:
        share = np.full(self.span // 2 + 1, 2 / self.span)
        share[[0, -1]] /= 2
        return share
