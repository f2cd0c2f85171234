"""Finds a signal's level and tones in its samples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gumstream.arrays import Booleans, Complexes, Floats, compiled
from gumstream.metrology.conditions import Tones
from gumstream.metrology.sinusoids import turn
from gumstream.tracking.regression import POWERS, fit_tones, inner, regress, synthesise
from gumstream.tracking.spectrum import LOBE, centred, floor_of, periodogram, strongest_peaks

MOST_TONES = 16
_SIGNIFICANT = 25
"""A tone's power over the floor's in one bin. Noise alone does not reach it."""
_SKIRT = 16
_MOVING = 0.8
"""Motion is the signal's only if following it leaves less than this much of the residual."""


@dataclass(frozen=True)
class Search:
    """Which lines are the signal's: the `expected` strongest, and any others of `amplitude`."""

    expected: int
    amplitude: float = np.inf


@dataclass(frozen=True, eq=False)
class SignalFit:
    """A level and tones, in the terms of `regression`, and what they leave of the samples."""

    level: float
    cycles: Floats
    envelopes: Complexes
    residual: Floats
    power: Floats
    """The residual's periodogram."""

    @classmethod
    def of(cls, samples: Floats, cycles: Floats, degree: int) -> "SignalFit":
        level, cycles, envelopes, residual = fit_tones(samples, cycles, degree)
        return cls(level, cycles, envelopes, residual, periodogram(residual))

    @property
    def variance(self) -> float:
        return inner(self.residual, self.residual) / len(self.residual)

    @cached_property
    def bins(self) -> Floats:
        """Where each tone shows in the periodogram."""
        return folded(2 * self.cycles[:, 1], len(self.residual))

    def without_trend(self, most: float) -> "SignalFit":
        """Move a rise or fall of at most `most` from the residual into the latest level."""
        time = np.linspace(-1, 1, len(self.residual))
        slope = min(max(3 * inner(self.residual, time) / len(time), -most / 2), most / 2)
        if slope**2 * len(time) < 27 * self.variance:  # within three standard errors of none
            return self
        residual = self.residual - slope * time
        return replace(
            self, level=self.level + slope, residual=residual, power=periodogram(residual)
        )

    def forecast(self, length: int) -> Floats:
        """The samples that should come next."""
        step = 2 / len(self.residual)
        return synthesise(self.level, self.cycles, self.envelopes, 1.0, step, length)

    def tones(self, rate: float, ahead: int) -> Tones:
        """Their phases at the last sample; their frequencies and sizes `ahead` samples later."""
        length = len(self.residual)
        cycles, phasor = _at_end(self.cycles, self.envelopes, 1 + 2 * ahead / length)
        return Tones(cycles * (2 * rate / length), phasor)


def folded(bins: Floats, length: int) -> Floats:
    return np.abs((bins + length / 2) % length - length / 2)


def fit_signal(samples: Floats, search: Search) -> SignalFit:
    """Steady tones, unless they leave skirts in the residual that smooth motion explains."""
    if not search.expected:
        return SignalFit.of(samples, np.zeros((0, POWERS)), 1)
    best = steady = SignalFit.of(samples, _guess(samples, search), 1)
    degree = 1
    if _has_skirts(steady):
        moving = SignalFit.of(samples, steady.cycles, 3)
        for part in (4, 16):
            if len(samples) // part >= 256 and _has_skirts(moving):
                followed = _follow(samples, search, part) or moving
                moving = min(moving, followed, key=lambda fit: fit.variance)
        if moving.variance < _MOVING * steady.variance:
            best, degree = moving, 3
    real = _stand_out(best.power, best.bins, best.envelopes)
    return best if real.all() else SignalFit.of(samples, best.cycles[real], degree)


def refit_sine(samples: Floats, cycles_per_sample: float) -> SignalFit | None:
    """The fit from a known frequency, which spares the search, if the tone plainly still stands."""
    place = cycles_per_sample * len(samples)
    if min(place, len(samples) / 2 - place) < LOBE + 0.5:
        return None
    fit = SignalFit.of(samples, np.array([[0, place / 2, 0, 0]]), 1)
    plain = fit.variance < 0.01 * abs(fit.envelopes[0, 0]) ** 2
    return fit if plain and not _has_skirts(fit) else None


def _guess(samples: Floats, search: Search) -> Floats:
    length = len(samples)
    power = periodogram(centred(samples))
    least = np.full(len(power), power.max() * 2e-5)
    most = search.expected if search.amplitude == np.inf else MOST_TONES
    places, powers = strongest_peaks(power, least, most)
    cycles = np.zeros((len(places), POWERS))
    cycles[:, 1] = places / 2
    if len(places) > 1:
        expected = (np.arange(len(places)) < search.expected) & (powers >= 1e-4 * powers[0])
        cycles = cycles[expected | (2 * powers >= search.amplitude**2)]
    for tone, place in enumerate((2 * cycles[:, 1]).tolist()):
        # Near either end of the spectrum a line overlaps its own image, and its peak misleads.
        if min(place, length / 2 - place) < LOBE + 0.5:
            steps = np.arange(0.25, LOBE + 1, 0.25)
            tried = np.repeat(cycles[None], len(steps), axis=0)
            tried[:, tone, 1] = (steps if place < length / 4 else length / 2 - steps) / 2
            cycles = min(tried, key=lambda guess: np.square(regress(samples, guess, 0)[2]).sum())
    return cycles


def _follow(samples: Floats, search: Search, part: int) -> SignalFit | None:
    """Catch fast-moving tones on the latest part of the samples, then reach back by doubling."""
    length = len(samples) // part
    cycles = _guess(samples[-length:], search)
    if not len(cycles) or cycles[:, 1].min() < LOBE:
        return None
    while length < len(samples):
        a, b = fit_tones(samples[-length:], cycles, 2)[1][:, 1:3].T
        # The same phase in the time of twice the samples, where τ becomes 2τ - 1.
        cycles = np.stack([0 * a, 2 * a - 4 * b, 4 * b, 0 * a], axis=1)
        length *= 2
    return SignalFit.of(samples, cycles, 3)


def _has_skirts(fit: SignalFit) -> bool:
    return _crowding(fit.power, fit.bins) > 1 - _MOVING


@compiled
def _crowding(power: Floats, bins: Floats) -> float:
    """The part of the residual that lies close to the tones, beyond their bins' fair share."""
    total = crowded = 0.0
    for k in range(len(power)):
        total += power[k]
    for place in bins:
        for k in range(max(int(place) - _SKIRT, 0), min(int(place) + _SKIRT + 1, len(power))):
            crowded += power[k] - total / len(power)
    return crowded / total if total else 0.0


@compiled
def _stand_out(power: Floats, bins: Floats, envelopes: Complexes) -> Booleans:
    real = np.zeros(len(bins), np.bool_)
    for tone in range(len(bins)):
        first = max(min(int(bins[tone] + 0.5) - 32, len(power) - 65), 0)
        floor = floor_of(power[first : first + 65])
        real[tone] = abs(envelopes[tone, 0]) ** 2 / 2 > _SIGNIFICANT * min(floor[0], floor[-1])
    return real


@compiled
def _at_end(cycles: Floats, envelopes: Complexes, time: float) -> tuple[Floats, Complexes]:
    slope, phasor = np.zeros(len(cycles)), np.zeros(len(cycles), np.complex128)
    for tone in range(len(cycles)):
        a, b, c = cycles[tone, 1], cycles[tone, 2], cycles[tone, 3]
        cosine, sine = turn(a + b + c)
        middle, rise = envelopes[tone, 0], envelopes[tone, 1]
        phasor[tone] = (middle + rise + envelopes[tone, 2] + envelopes[tone, 3]) * (
            cosine + 1j * sine
        )
        slope[tone] = a + time * (2 * b + 3 * c * time)
        if abs(middle) > abs(rise):
            slope[tone] += (rise / middle).imag / (2 * np.pi)
            phasor[tone] *= max(1 + (rise / middle).real * (time - 1), 0.5)
        if slope[tone] < 0:
            slope[tone], phasor[tone] = -slope[tone], phasor[tone].conjugate()
        slope[tone] = max(slope[tone], 1e-9)
    return slope, phasor
