"""Keeps a device's signal and noise current, on sample time.

The signal is fitted anew every half span. In between, each short stretch of samples is held
against the last fit's forecast; if it departs, the history before it is dropped, and the fits
start again from a few samples and double.
"""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from gumstream.arrays import Complexes, Floats, compiled
from gumstream.metrology.chain import Chain
from gumstream.metrology.conditions import Conditions, Spectrum, Tones
from gumstream.metrology.grid import Grid
from gumstream.tracking.harmonics import fit_periodic
from gumstream.tracking.regression import inner
from gumstream.tracking.spectrum import floor_of, periodogram, spectrum_of
from gumstream.tracking.tones import MOST_TONES, Search, SignalFit, fit_signal, refit_sine

_FIRST_FIT = 256
_SHORTEST_FIT = 64
_ENOUGH_FOR_NOISE = 1024
_USUAL_TONES = 8
_LEAST_JUMP = 3.0


class Tracker:
    def __init__(self, chain: Chain, grid: Grid, nominal: Conditions, index: int) -> None:
        self._kind, self._grid, self._nominal = chain.signal.kind, grid, nominal
        self._search = _search_for(self._kind, nominal.tones)
        self._stretch = min(max(1 << chain.algorithm.hop.bit_length() - 1, 32), 128)
        self._enough = min(_ENOUGH_FOR_NOISE, grid.span)
        self.conditions = nominal
        self.resolved = True
        """False while a tone is too slow for a whole period to be seen."""
        self.disturbed = False
        """From a jump until the next fit."""
        self.disturbed_until = 0
        """The end of the stretch that held the latest jump."""
        self._spectrum: Spectrum | None = None
        self.restart(index)
        # The nominal signal may be far from the real one, so even the first window gets a fit.
        whole = 1 << chain.algorithm.window.bit_length() - 1
        self.due = index + min(max(whole, _SHORTEST_FIT), _FIRST_FIT)

    def restart(self, index: int) -> None:
        """Forget the samples before `index`. What was measured on them stands for now."""
        self._start = self._checked = index
        self.due = index + min(_FIRST_FIT, self._grid.span)
        self._power: Floats | None = None
        self._forecast: Floats | None = None
        self._usual = self._last = self._factor = 0.0

    def needs(self) -> int:
        """The first sample that the next fit is made on."""
        return max(self._start, self.due - self._grid.span)

    def watch(self, samples: Floats, first: int) -> int | None:
        """Look through samples numbered from `first`, and say where the conditions next change.

        There, call `jump` if `jumping`, or else `fit`.
        """
        end = min(first + len(samples), self.due)
        if self._forecast is not None and self._checked + self._stretch <= end:
            passed, self._last = _quiet_stretches(
                samples[self._checked - first : end - first],
                self._forecast[self._checked - self.due :],
                self._stretch,
                self._usual,
                self._last,
                self._factor,
            )
            self._checked += passed
            if self._checked + self._stretch <= end:
                return self._checked + self._stretch
        return self.due if end == self.due else None

    @property
    def jumping(self) -> bool:
        return self._forecast is not None and self._checked < self.due

    def jump(self) -> None:
        """Until the change can be fitted, nothing tells it from noise."""
        start, departure = self._checked, self._last
        self.restart(start + self._stretch)
        if self._kind != "any" and self._spectrum is not None:
            excess = max(departure - self._spectrum.variance, 0) * self._grid.white
            noise = replace(self._spectrum, power=self._spectrum.power + excess)
            self.conditions = replace(
                self.conditions, noise=noise, noise_standard=noise.variance**0.5
            )
            self.disturbed, self.disturbed_until = True, self._start

    def fit(self, samples: Floats, drift: float) -> None:
        """Take the samples from `needs()` to `due`. Warming explains a trend up to `drift`."""
        grid, length, index = self._grid, len(samples), self.due
        fit = self._signal_in(samples)
        if drift:
            fit = fit.without_trend(drift)
        ahead = min(length, grid.span // 2)
        self.due, self.disturbed = index + ahead, False
        tones = fit.tones(grid.rate, ahead // 2)
        self.resolved = not len(tones) or bool(tones.frequency.min() * length > grid.rate)
        if not self.resolved and length < grid.span:
            tones = self.conditions.tones
        spectrum = self._measure(fit)
        noise, broadband = spectrum, None
        if self._kind == "any":
            noise, broadband = None, self._nominal.broadband
            if spectrum is not None:
                tones, broadband = spectrum.lines, replace(spectrum, lines=Tones())
            else:
                tones = self._nominal.tones
        self.conditions = Conditions(
            level=fit.level,
            tones=tones,
            noise_standard=noise.variance**0.5 if noise else self._nominal.noise_standard,
            noise=noise,
            broadband=broadband,
            measured_on=(index - length, index),
        )
        self._forecast = None
        # A short fit may merge close tones. Its forecast would fail, and the span never fill.
        if spectrum is not None and self.resolved and length == grid.span:
            self._forecast = fit.forecast(ahead)
            self._checked, self._last = index, _mean_square(fit.residual[-self._stretch :])
            # Rounding in the forecast itself must not pass for a jump in noiseless samples.
            self._usual = spectrum.variance + 1e-22 * (fit.level**2 + tones.power)
            breadth = _breadth(spectrum, grid)
            self._factor = max(_LEAST_JUMP, _beyond_chance(self._stretch * breadth, 7))

    def _signal_in(self, samples: Floats) -> SignalFit:
        if self._kind == "periodic":
            return fit_periodic(samples)
        known, fit = self.conditions.tones, None
        if self._kind == "sine" and self._forecast is not None and len(known) == 1:
            fit = refit_sine(samples, float(known.frequency[0]) / self._grid.rate)
        return fit or fit_signal(samples, self._search)

    def catch_up(self, samples: Floats) -> None:
        """Make the fits that fall due among the samples that have come since `restart`."""
        while self.due <= self._start + len(samples):
            self.fit(samples[self.needs() - self._start : self.due - self._start], 0.0)
        self._forecast = None

    def _measure(self, fit: SignalFit) -> Spectrum | None:
        length, known = len(fit.residual), self._spectrum
        if length < self._enough:
            if known is None or not 0 < 1.5 * known.variance < fit.variance:
                return known
            return replace(
                known, power=known.power + (fit.variance - known.variance) * self._grid.white
            )
        power = _restored(fit.power, floor_of(fit.power), fit.bins, fit.envelopes)
        before, self._power = self._power, power
        # Spectra half a span apart are nearly independent. Their mean is steadier, unless the
        # noise has plainly moved between them.
        total = power.sum()
        if (
            before is not None
            and len(before) == len(power)
            and total / 2 < before.sum() < 2 * total
        ):
            spectrum = spectrum_of((power + before) / 2, 2, self._grid)
        else:
            spectrum = spectrum_of(power, 1, self._grid)
        # The taper hardly sees the latest samples, so noise that has just risen is taken from them.
        latest = fit.residual[-max(length // 4, _FIRST_FIT) :]
        freedom = len(latest) * _breadth(spectrum, self._grid)
        if _mean_square(latest) > spectrum.variance * _beyond_chance(freedom, 5):
            spectrum, self._power = spectrum_of(periodogram(latest), 1, self._grid), None
        self._spectrum = spectrum
        return spectrum

    @property
    def settled(self) -> bool:
        """Whether the noise, or the spectrum of a signal of kind `any`, has been measured."""
        return self._spectrum is not None

    def state(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in _PLAIN_STATE}
        spectrum = self._spectrum and asdict(self._spectrum)
        return state | {"conditions": asdict(self.conditions), "spectrum": spectrum}

    def restore(self, state: dict[str, Any]) -> None:
        for name in _PLAIN_STATE:
            setattr(self, name, state[name])
        self._spectrum = _spectrum_from(state["spectrum"])
        saved = state["conditions"]
        if saved["measured_on"] is not None:
            noise = _spectrum_from(saved["noise"])
            self.conditions = Conditions(
                level=saved["level"],
                tones=Tones(**saved["tones"]),
                noise_standard=saved["noise_standard"] if noise else self._nominal.noise_standard,
                noise=noise,
                broadband=_spectrum_from(saved["broadband"]),
                measured_on=tuple(saved["measured_on"]),
            )


_PLAIN_STATE = (
    "due", "resolved", "disturbed", "disturbed_until", "_start", "_checked", "_power",
    "_forecast", "_usual", "_last", "_factor",
)  # fmt: skip


def _spectrum_from(state: dict[str, Any] | None) -> Spectrum | None:
    if state is None:
        return None
    return Spectrum(state["power"], state["segment"], state["freedom"], Tones(**state["lines"]))


def _search_for(kind: str, nominal: Tones) -> Search:
    if kind == "sine":
        return Search(1)
    if kind != "tones":
        return Search(0)
    amplitudes = nominal.amplitude[nominal.amplitude > 0]
    if not len(amplitudes):
        return Search(_USUAL_TONES)
    return Search(min(len(amplitudes), MOST_TONES), float(amplitudes.min()) / 4)


def _mean_square(samples: Floats) -> float:
    return inner(samples, samples) / len(samples)


def _breadth(spectrum: Spectrum, grid: Grid) -> float:
    """The degrees of freedom that one sample adds to a mean square: 1 for white noise."""
    power = spectrum.power
    # A line counts as noise in a band a thirtieth as wide as the whole: it beats with the rest.
    scatter = inner(power, power / grid.white) + 30 * spectrum.lines.power**2
    return spectrum.variance**2 / scatter if scatter else 1.0


def _beyond_chance(freedom: float, deviations: float) -> float:
    """How far a mean square must exceed its expectation (Wilson and Hilferty's χ² quantile)."""
    spread = 2 / (9 * max(freedom, 1))
    return float((1 - spread + deviations * spread**0.5) ** 3)


@compiled
def _quiet_stretches(
    samples: Floats, forecast: Floats, stretch: int, usual: float, last: float, factor: float
) -> tuple[int, float]:
    """Count the samples before the first jump. Also give the last stretch's mean square."""
    passed = 0
    while passed + stretch <= len(samples):
        total = 0.0
        for n in range(passed, passed + stretch):
            total += (samples[np.uint64(n)] - forecast[np.uint64(n)]) ** 2
        # A forecast that goes wrong slowly is no jump: the next fit will see to it.
        before, last = last, total / stretch
        if last > factor * max(usual, before):
            break
        passed += stretch
    return passed, last


@compiled
def _restored(power: Floats, floor: Floats, bins: Floats, envelopes: Complexes) -> Floats:
    """Give back the noise that the fit took with it: a bin's worth for each complex weight."""
    restored = power.copy()
    restored[0] += floor[0] / 2
    for tone in range(len(bins)):
        k = min(int(bins[tone]), len(power) - 2)
        weights = 1 if envelopes[tone, 1] == 0 else 2 if envelopes[tone, 2] == 0 else 4
        restored[k] += floor[k] * weights / 2
        restored[k + 1] += floor[k] * weights / 2
    return restored
