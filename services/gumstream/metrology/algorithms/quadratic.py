"""Algorithms whose outputs are means of products of two samples: RMS and autocorrelation."""

import copy
from abc import abstractmethod
from typing import Self

import numpy as np

from gumstream.arrays import Floats, Integers
from gumstream.metrology.algorithms.base import Algorithm, Windowing
from gumstream.metrology.chain import Chain
from gumstream.metrology.grid import Grid
from gumstream.metrology.outputs import Outputs
from gumstream.metrology.propagation import Propagation


class Quadratic(Algorithm):
    """`finish(Σ w[n] x[n] x[n + lag])`. The weights add up to 1, and reach over a window's span."""

    rooted = False
    """Whether `finish` takes the square root."""
    steady = False
    """Whether what is wanted is the signal's own mean square, whatever the window cuts from it."""
    removed: Floats | float = 0.0
    """What `finish` takes off for the noise."""
    chain: Chain

    def __init__(self, windowing: Windowing, outputs: Outputs, lags: Integers) -> None:
        super().__init__(windowing, outputs)
        self.lags = lags

    def within(self, chain: Chain) -> Self:
        placed = copy.copy(self)
        placed.chain = chain
        return placed

    def spans(self, windows: Floats) -> Floats:
        """How many samples of each window count. NaN says that it should be found, and was not."""
        return np.full(len(windows), float(self.window))

    @property
    def finds_span(self) -> bool:
        return False

    @abstractmethod
    def products(self, windows: Floats, spans: Floats) -> Floats:
        """The weighted sums, a column for each lag. One span may serve all the windows."""

    @abstractmethod
    def weights(self, span: float, positions: Integers) -> Floats:
        """A row for each output, as long as the window."""

    @abstractmethod
    def finish(self, products: Floats) -> Floats:
        """The outputs."""

    def apply(self, windows: Floats) -> Floats:
        return self.finish(self.products(windows, self.spans(windows)))

    def apply_rounded(self, windows: Floats) -> Floats:
        """Each product is weighted as it is added, so that a narrow format does not overflow."""
        if self.precision == "float64":
            return self.apply(windows)
        samples, spans = windows.astype(self.precision), self.spans(windows)
        sums = np.empty((len(windows), len(self.lags)))
        for position, lag in enumerate(self.lags.tolist()):
            count, place = self.window - lag, np.array([position])
            rows = [
                self.weights(span, place)[0] for span in spans[: None if self.finds_span else 1]
            ]
            weights = np.array(rows)[:, :count].astype(self.precision)
            terms = samples[:, :count] * samples[:, lag:] * weights
            sums[:, position] = np.cumsum(terms, axis=1)[:, -1]
        return self.finish(sums).astype(self.precision).astype(np.float64)

    def gradient(self, samples: Floats, weights: Floats, positions: Integers) -> Floats:
        """Of the weighted sums, by each sample."""
        rows = np.zeros_like(weights)
        for row, weight, lag in zip(rows, weights, self.lags[positions].tolist(), strict=True):
            count = self.window - lag
            row[:count] = weight[:count] * samples[lag:]
            row[lag:] += weight[:count] * samples[:count]
        return rows

    def tolerance(self, windows: Floats, peak: Floats) -> Floats:
        # A long sum of like terms errs one way, so its rounding grows nearly as its length.
        size = np.sqrt(np.mean(windows**2, axis=1))
        reach = self.device_rounding * (4 * peak + (3 + self.window / 2) * size)
        return np.outer(reach if self.rooted else reach * peak, np.ones(len(self.lags)))

    def propagation(self, grid: Grid) -> Propagation:
        from gumstream.metrology.algorithms.quadratic_errors import QuadraticPropagation

        return QuadraticPropagation(self, grid)
