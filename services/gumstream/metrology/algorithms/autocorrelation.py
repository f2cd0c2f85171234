"""The autocorrelation, with the quantisation bias of Kawecka and Krajewski and its correction."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import fft

from gumstream.arrays import Floats, Integers, compiled
from gumstream.errors import ChainError
from gumstream.metrology.algorithms.base import Algorithm, Windowing
from gumstream.metrology.algorithms.dither import Quantiser, sine_bias
from gumstream.metrology.algorithms.keys import read_places
from gumstream.metrology.algorithms.quadratic import Quadratic
from gumstream.metrology.algorithms.sensitivities import covariances_of
from gumstream.metrology.chain import Chain, Distribution, RandomError
from gumstream.metrology.grid import Grid
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.outputs import Band, Outputs
from gumstream.metrology.sample_errors import SampleErrorModel
from gumstream.metrology.shapes import NORMAL
from gumstream.metrology.sources import SampleErrors
from gumstream.metrology.table import Table
from gumstream.notation import si

CORRECTIONS = ("none", "noise", "sine")
BEST_DITHER = 0.5
"""In steps, as the paper has it."""
_USUAL_LAGS = 16
_MOST_PRODUCTS = 2**25
_DIRECT_LAGS = 48


class Autocorrelation(Quadratic):
    """`R[k]`, the mean of `x[n] * x[n + k]` over the pairs that the window holds (eq. 13)."""

    def __init__(self, windowing: Windowing, lags: Integers, correction: str, place: str) -> None:
        labels = () if lags[-1] == len(lags) - 1 else tuple(map(str, lags))
        super().__init__(windowing, Outputs((Band("R", len(lags), "{}²", labels),)), lags)
        self.correction, self._windowing, self._place = correction, windowing, place
        self._taper = np.ones(self.window) if self.taper is None else self.taper
        self.totals = _direct_sums(self._taper[None], lags)[0]
        self._sine: tuple[float, float, float] | None = None

    def within(self, chain: Chain) -> Self:
        placed = super().within(chain)
        if self.correction == "none":
            return placed
        grid, errors = _nominal(chain)
        noises = [*errors.random, *(each.noise for each in errors.quantisation)]
        own = [each for each in noises if each.source.kind in ("random", "quantisation")]
        power = sum((each.power for each in own), 0 * grid.white)
        placed.removed = covariances_of(power, grid)[self.lags]
        if self.correction == "sine":
            quantiser = Quantiser.of(errors, chain)
            if chain.signal.kind != "sine" or self.lags[0] or not (quantiser and quantiser.direct):
                raise ChainError(
                    f'{self._place}: the correction "sine" needs a signal of kind "sine", lag 0, '
                    'and a quantisation error that no filter follows; or else use "noise"'
                )
            placed._sine = quantiser.step, quantiser.dither, errors.conditions.level
        return placed

    def products(self, windows: Floats, spans: Floats) -> Floats:
        samples = np.ascontiguousarray(self.tapered(windows), np.float64)
        if len(self.lags) <= _DIRECT_LAGS:
            return np.asarray(_direct_sums(samples, self.lags) / self.totals)
        size = fft.next_fast_len(self.window + int(self.lags[-1]), real=True)
        spectrum = np.fft.rfft(samples, size)
        sums = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)
        return np.asarray(sums[:, self.lags] / self.totals)

    def weights(self, span: float, positions: Integers) -> Floats:
        later = np.lib.stride_tricks.sliding_window_view(
            np.concatenate([self._taper, np.zeros(self.window)]), self.window
        )
        return np.asarray(later[self.lags[positions]] * self._taper / self.totals[positions, None])

    def finish(self, products: Floats) -> Floats:
        values = products - self.removed
        if self._sine is None:
            return values
        step, dither, level = self._sine
        swing = values - level**2
        found = swing[:, :1]
        true = _unquantised(found[:, 0], step, dither, level)[:, None]
        # The bias is mostly a change in the sine's own amplitude, so every lag has its part.
        return np.asarray(
            level**2 + swing * np.divide(true, found, where=found > 0, out=0 * true + 1)
        )

    def ideal(self, windows: Floats, mean_square: float | None = None) -> Floats:
        return self.products(windows, self.spans(windows))

    def advice(self) -> list[str]:
        chain, unit = self.chain, self.chain.samples.unit
        errors = _nominal(chain)[1]
        if (quantiser := Quantiser.of(errors, chain)) is None:
            return []
        if quantiser.dither > 0.9 * BEST_DITHER * quantiser.step:
            steps = quantiser.dither / quantiser.step
            return [
                f"Dither would not help: the converter's input already has {steps:.2g} steps of "
                "noise, and more would only widen U."
            ]
        if chain.signal.kind == "any" and not chain.signal.tones:
            return ["Whether dither would help depends on the signal: describe it in [signal]."]
        more = math.sqrt((BEST_DITHER * quantiser.step) ** 2 - quantiser.dither**2)
        first = Autocorrelation(self._windowing, self.lags[:1], self.correction, self._place)
        plain = replace(chain, algorithm=first)
        before, after = (
            float(ErrorModel(each, "exact").budget().expanded[0])
            for each in (plain, _dithered(plain, quantiser, more))
        )
        squared = f"{unit}²" if unit else ""
        return [
            f"Dither would {'help' if after < before else 'not help'}: {si(more, unit)} rms of "
            f"normal noise before the converter takes U of {first.outputs.names[0]} from "
            f"{si(before, squared)} to {si(after, squared)}."
        ]


def build(table: Table) -> Algorithm:
    windowing = Windowing.read(table)
    window = windowing.window
    lags = read_places(table, "lags", min(_USUAL_LAGS, window // 2), window - 1)
    if len(lags) * window > _MOST_PRODUCTS:
        table.fail(
            f'{len(lags):,} "lags" are too many for this window; list {_MOST_PRODUCTS // window:,} '
            "at most, or shorten the window"
        )
    correction = table.text("correction", "none", CORRECTIONS)
    algorithm = Autocorrelation(windowing, lags, correction, table.place)
    if (empty := lags[algorithm.totals < 1e-9 * abs(algorithm.totals).max() + 1e-300]).size:
        table.fail(f'the taper leaves nothing of lag {empty[0]}; shorten the "lags"')
    return algorithm


def _nominal(chain: Chain) -> tuple[Grid, SampleErrors]:
    grid = Grid(chain.samples.rate, chain.span)
    model = SampleErrorModel(chain, grid)
    return grid, model.errors(model.nominal())


def _dithered(chain: Chain, quantiser: Quantiser, standard: float) -> Chain:
    """`standard` is at the samples."""
    source, stages = quantiser.error.noise.source, list(chain.stages)
    place = [stage.name for stage in stages].index(source.stage)
    errors = list(stages[place].errors)
    at = [error.name for error in errors].index(source.name)
    gain = getattr(errors[at], "step", quantiser.step) / quantiser.step
    errors.insert(at, RandomError("added dither", Distribution(NORMAL, standard * gain)))
    stages[place] = replace(stages[place], errors=tuple(errors))
    return replace(chain, stages=tuple(stages))


def _unquantised(found: Floats, step: float, dither: float, level: float) -> Floats:
    """The mean squares of the sines that show these when they are quantised."""
    cells = np.floor(np.sqrt(2 * np.maximum(found, 0)) / step)
    true = found.copy()
    for cell in np.unique(cells[np.isfinite(cells)]).tolist():
        true[cells == cell] = np.interp(found[cells == cell], *_shown(cell, step, dither, level))
    return true


@lru_cache(maxsize=1024)
def _shown(cell: float, step: float, dither: float, level: float) -> tuple[Floats, Floats]:
    """The mean squares that sines of about `cell` steps show, and their own."""
    amplitude = step * np.linspace(max(cell - 1, 0), cell + 2, 193)
    own = amplitude**2 / 2
    return np.maximum.accumulate(own + sine_bias(amplitude, step, dither, level)), own


@compiled
def _direct_sums(windows: Floats, lags: Integers) -> Floats:
    sums = np.empty((len(windows), len(lags)))
    for row in range(len(windows)):
        for place in range(len(lags)):
            lag, total = lags[place], 0.0
            for n in range(windows.shape[1] - lag):
                total += windows[row, n] * windows[row, np.uint64(n + lag)]
            sums[row, place] = total
    return sums
