"""The root mean square, in the three forms of Novotný and Sedláček."""

import math
from typing import Self

import numpy as np

from gumstream.arrays import Floats, Integers, compiled
from gumstream.errors import ChainError
from gumstream.metrology.algorithms.base import Algorithm, Windowing
from gumstream.metrology.algorithms.periods import FEWEST_PERIODS, find_periods
from gumstream.metrology.algorithms.quadratic import Quadratic
from gumstream.metrology.chain import Chain
from gumstream.metrology.outputs import Band, Outputs
from gumstream.metrology.table import Table
from gumstream.metrology.transfer import ideal_transfer

FORMS = ("whole", "interpolated", "spectrum")
_REPEATING = ("sine", "periodic", "tones")


class Rms(Quadratic):
    """Over the window if `periods` is None, or else over so many: infinity for all that fit."""

    rooted = True

    def __init__(self, windowing: Windowing, form: str, periods: float | None, place: str) -> None:
        super().__init__(windowing, Outputs((Band("RMS", 1),)), np.zeros(1, np.int64))
        self.form, self.periods, self._place = form, periods, place
        self._squares = np.ones(self.window) if self.taper is None else self.taper**2
        self._mean_square: float | None = None

    def within(self, chain: Chain) -> Self:
        placed, signal = super().within(chain), chain.signal
        placed.steady = signal.kind in _REPEATING
        frequency = np.array([0, *(tone.frequency for tone in signal.tones)], np.float64)
        sizes = np.array([signal.level, *(tone.amplitude / 2**0.5 for tone in signal.tones)])
        passed = abs(ideal_transfer(chain.stages, frequency)) * sizes
        placed._mean_square = float(passed @ passed) if signal.tones else None
        if self.periods is not None:
            self._check_periods(chain)
        return placed

    @property
    def finds_span(self) -> bool:
        return self.periods is not None

    def spans(self, windows: Floats) -> Floats:
        if self.periods is None:
            return super().spans(windows)
        period = find_periods(windows)
        fitting = np.floor((self.window + 0.5) / period)
        count = fitting if math.isinf(self.periods) else self.periods
        spans = np.where(count <= fitting, np.minimum(count * period, self.window), np.nan)
        return spans if self.form == "interpolated" else np.rint(spans)

    def products(self, windows: Floats, spans: Floats) -> Floats:
        spans = np.broadcast_to(np.nan_to_num(spans, nan=self.window), len(windows))
        if self.form != "spectrum":
            samples = np.ascontiguousarray(windows, np.float64)
            return _mean_squares(samples, spans.copy(), self._squares)[:, None]
        found = np.empty(len(windows))
        for span in np.unique(spans).astype(np.int64).tolist():
            weights = _weights(float(span), self._squares)[:span]
            spectrum = np.fft.rfft(windows[spans == span, :span] * np.sqrt(weights))
            power = spectrum.real**2 + spectrum.imag**2
            power[:, 1 : (span + 1) // 2] *= 2
            found[spans == span] = power.sum(axis=1) / span  # eq. 14
        return found[:, None]

    def weights(self, span: float, positions: Integers) -> Floats:
        return _weights(float(self.window if math.isnan(span) else span), self._squares)[None]

    def finish(self, products: Floats) -> Floats:
        return np.asarray(np.sqrt(np.maximum(products, 0)))

    def ideal(self, windows: Floats, mean_square: float | None = None) -> Floats:
        mean_square = self._mean_square if mean_square is None else mean_square
        if not self.steady or mean_square is None:
            return self.apply(windows)
        return np.full((len(windows), 1), math.sqrt(mean_square))

    def tolerance(self, windows: Floats, peak: Floats) -> Floats:
        # A device finds the period in its own way, and may differ by a sample.
        values = self.apply(windows)
        spans = np.nan_to_num(self.spans(windows), nan=self.window)[:, None]
        crest = (windows**2).max(axis=1, keepdims=True) / np.maximum(values, 1e-300)
        return np.asarray(super().tolerance(windows, peak) + self.finds_span * crest / spans)

    def _check_periods(self, chain: Chain) -> None:
        signal = chain.signal
        if signal.kind not in _REPEATING:
            raise ChainError(
                f'{self._place}: a signal of kind "{signal.kind}" has no period to find; set the '
                'signal\'s "kind" to "sine" or "periodic", or leave out "periods" and "form"'
            )
        if not signal.tones or self.periods is None:
            return
        lowest = min(tone.frequency for tone in signal.tones)
        wanted = FEWEST_PERIODS if math.isinf(self.periods) else max(self.periods, FEWEST_PERIODS)
        if (least := math.ceil(wanted * chain.samples.rate / lowest - 1e-9)) > self.window:
            raise ChainError(
                f'{self._place}: the "window" must hold {wanted:g} periods of {lowest:g} Hz; '
                f"make it {least} or more"
            )


def build(table: Table) -> Algorithm:
    windowing, form = Windowing.read(table), table.text("form", "whole", FORMS)
    periods: float | None = math.inf if form == "interpolated" else None
    if "periods" in table:
        if isinstance(table.entries["periods"], str):
            table.text("periods", "all" if periods else None, ("all",))
            periods = math.inf
        else:
            periods = table.integer("periods", least=1, most=windowing.window)
    return Rms(windowing, form, periods, table.place)


@compiled
def _weights(span: float, squares: Floats) -> Floats:
    """The taper's squares, shrunk to the span. The last sample counts in part, as in eq. 10."""
    window = len(squares)
    weights = np.zeros(window)
    for n in range(math.ceil(span)):
        place = n * (window / span)
        low = min(int(place), window - 1)
        weight = squares[low] + (place - low) * (squares[(low + 1) % window] - squares[low])
        weights[n] = weight * min(span - n, 1.0)
    return np.asarray(weights / max(weights.sum(), 1e-300))


@compiled
def _mean_squares(windows: Floats, spans: Floats, squares: Floats) -> Floats:
    found, weights = np.empty(len(windows)), squares
    for row in range(len(windows)):
        if row == 0 or spans[row] != spans[row - 1]:
            weights = _weights(spans[row], squares)
        total = 0.0
        for n in range(len(weights)):
            total += weights[n] * windows[row, n] ** 2
        found[row] = total
    return found
