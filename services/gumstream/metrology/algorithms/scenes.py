"""Draws of the signal, and of the errors that stay the same through a window.

A scene is a row of phasors, one for each frequency. Phases and errors follow a Sobol sequence, so
that few scenes stand for many, and the same conditions always give the same scenes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft
from scipy.special import ndtri
from scipy.stats import qmc

from gumstream.arrays import Complexes, Floats, Integers
from gumstream.metrology.chain import Chain
from gumstream.metrology.dynamic import MOST_RESTORED, DynamicErrors
from gumstream.metrology.grid import Grid
from gumstream.metrology.sinusoids import carriers, harmonic_families
from gumstream.metrology.sources import Random, SampleErrors, Source, Static
from gumstream.metrology.transfer import ReferredErrors, ideal_transfer

SPARE = 4
"""Variates that each scene has for its user."""
_BITS = 30


class Surroundings:
    """What a chain does to its signal, whatever the conditions."""

    def __init__(self, chain: Chain, grid: Grid) -> None:
        self.chain, self.grid = chain, grid
        dynamic = DynamicErrors(chain, grid, [])
        self.departure, self.departs = dynamic.departure, bool(dynamic.stages)
        self.response = Source("response", dynamic.stages, "dynamic")
        declared, room = ReferredErrors.of(chain, grid), chain.temperature
        self.doubts = declared.responses
        self.known_offset = declared.bias + (declared.per_kelvin * room.ambient.mean if room else 0)

    def ideal_level(self, level: float) -> float:
        departure = float(self.departure(np.zeros(1))[0].real) if self.departs else 0.0
        if abs(departure) <= MOST_RESTORED / 2:
            return level * (1 - departure)
        # The chain blocks the level, so the samples cannot show it: the nominal one stands.
        passed = ideal_transfer(self.chain.stages, np.zeros(1))[0].real
        return float(self.chain.signal.level * passed)

    def doubt(self, frequency: Floats) -> Iterator[tuple[Source, Floats, Floats]]:
        """For each response that is not known exactly: the deviations of its gain and phase."""
        for source, table in self.doubts:
            gain, phase = (np.interp(frequency, table[:, 0], table[:, column]) for column in (1, 2))
            yield source, gain, phase * (frequency > 0)


@dataclass(frozen=True, eq=False)
class Drawn:
    """A row for each scene."""

    signal: Complexes
    """As the chain's stated responses pass it."""
    ideal: Complexes
    interference: Complexes
    doubts: list[tuple[Source, Complexes]]
    """Factors on the signal."""
    gain: Floats
    offset: Floats
    spare: Floats
    """Uniform variates."""

    @property
    def real(self) -> Complexes:
        real = self.signal
        for _, factor in self.doubts:
            real = real * factor
        real = (real + self.interference) * self.gain[:, None]
        real[:, 0] += self.offset
        return real


class Scenes:
    """The first frequency is 0. With a `window`, the last ones are the broadband signal's."""

    def __init__(self, around: Surroundings, errors: SampleErrors, window: int = 0) -> None:
        self._around, self._errors, self._window = around, errors, window
        conditions, grid = errors.conditions, around.grid
        tones, sinusoids = conditions.tones, errors.sinusoids
        lines = np.unique(np.concatenate([tones.frequency, sinusoids.frequency]))
        self.lines = np.concatenate([[0.0], lines])
        self.signal, wrong = np.zeros((2, len(self.lines)), np.complex128)
        self.signal[0] = conditions.level
        np.add.at(self.signal, 1 + np.searchsorted(lines, tones.frequency), tones.phasor)
        np.add.at(wrong, 1 + np.searchsorted(lines, sinusoids.frequency), sinusoids.phasor)
        self.frequency, self._broadband = self.lines, None
        if window and conditions.broadband is not None:
            self._broadband = Colour(grid, conditions.broadband.power, window)
            self.frequency = np.concatenate([self.lines, self._broadband.frequency])
        self.departure = np.zeros(len(self.frequency), np.complex128)
        if around.departs:
            self.departure = around.departure(self.frequency)
        self.ideal = self.signal * (1 - self.departure[: len(self.lines)])
        self.interference = wrong - (self.signal - self.ideal)
        self.interference[abs(self.interference) < 1e-12 * abs(wrong)] = 0
        self.ideal[0], self.interference[0] = around.ideal_level(conditions.level), 0
        self.static: list[Static] = [
            each for each in errors.static if each.source.kind != "response" and not _level(each)
        ]
        self.random: list[Random] = [
            each for each in errors.random if each.source.kind not in ("dynamic", "response")
        ]
        """The noise: the other random errors follow the broadband signal, and are drawn with it."""

    @property
    def noise_errors(self) -> SampleErrors:
        """The errors that are new at each sample, and no others."""
        errors = self._errors
        return SampleErrors(
            errors.conditions,
            errors.confidence,
            random=self.random,
            quantisation=errors.quantisation,
            measured=errors.measured,
        )

    @cached_property
    def noise_power(self) -> Floats:
        """By cell."""
        errors, none = self._errors, 0 * self._around.grid.white
        power = sum((each.noise.power for each in errors.quantisation), none)
        if errors.measured is not None:
            # What was measured holds the quantisation, unless a still input hides that.
            hidden = sum(
                (each.undithered if each.tracked else 1) * each.noise.power.sum()
                for each in errors.quantisation
            )
            shown = errors.measured.power
            power = shown + max(hidden - shown.sum(), 0) * self._around.grid.white
        return sum((each.power for each in self.random), power)

    def draw(self, count: int, lot: int | None = None) -> Iterator[Drawn]:
        """`count` scenes, a power of two, `lot` at a time."""
        errors, (family, order) = self._errors, self._families
        phases = int(family.max(initial=0)) + 1
        width = phases + SPARE + len(self.static) + len(errors.gain) + 2 * len(self._around.doubts)
        variates = _sobol(width, count) if count > 256 else _few_sobol(width, count)
        generator = np.random.default_rng(1)
        for start in range(0, count, lot or count):
            some = variates[start : start + (lot or count)]
            # The earliest columns are the most even: the main phase and the spare ones have them.
            spare, columns = some[:, 1 : SPARE + 1], iter(some.T[SPARE + phases :])
            turns = some[:, np.where(family > 0, family + SPARE, 0)] * order
            turned = np.exp(2j * np.pi * turns)
            signal, ideal, interference = (
                each * turned for each in (self.signal, self.ideal, self.interference)
            )
            if self._broadband is not None:
                broadband = self._broadband.phasors(generator, len(some))
                passed = broadband * (1 - self.departure[len(self.lines) :])
                signal, ideal = np.hstack([signal, broadband]), np.hstack([ideal, passed])
                interference = np.hstack([interference, 0 * broadband])
            offset, gain = np.zeros(len(some)), np.ones(len(some))
            for static in self.static:
                offset += static.standard * static.shape.quantile(next(columns))
            for error in errors.gain:
                size = error.shape.quantile(next(columns))
                gain *= 1 + error.relative * size
                offset += np.copysign(error.floor, errors.conditions.level + 0.0) * size
            doubts = []
            for source, of_gain, of_phase in self._around.doubt(self.frequency):
                a, b = ndtri(next(columns))[:, None], ndtri(next(columns))[:, None]
                doubts.append((source, (1 + a * of_gain) * np.exp(1j * b * of_phase)))
            yield Drawn(signal, ideal, interference, doubts, gain, offset, spare)

    def samples(self, phasors: Complexes) -> Floats:
        """A window for each scene."""
        lines = phasors[:, : len(self.lines)]
        windows = np.hstack([lines.real, -lines.imag]) @ self._carriers
        if self._broadband is not None:
            windows += self._broadband.samples(phasors[:, len(self.lines) :])
        return np.asarray(windows)

    @cached_property
    def _carriers(self) -> Floats:
        return carriers(self.lines / self._around.grid.rate, self._window)

    @cached_property
    def _families(self) -> tuple[Integers, Integers]:
        """Each line's fundamental, the strongest first, and which harmonic of it the line is."""
        grid, nominal = self._around.grid, self._errors.conditions.measured_on is None
        family, order = np.arange(len(self.lines)), np.sign(np.arange(len(self.lines)))
        # A measured line has no known phase, so only the signal's tones can be locked.
        known = nominal or self._around.chain.signal.kind != "any"
        locked = np.flatnonzero((order > 0) & known & (nominal | (self.signal != 0)))
        tolerance = (1e-6 if nominal else 0.02) * grid.rate / grid.span
        for each in harmonic_families(self.lines[locked], tolerance):
            members = locked[each.members]
            family[members], order[members] = members[0], each.orders
        sizes = np.bincount(family, order.clip(0, 1) * (abs(self.signal) + abs(self.interference)))
        rank = np.argsort(np.argsort(-sizes, kind="stable"))
        return rank[family] * (sizes[family] > 0), order


class Colour:
    """Normal noise of a given spectrum, a window at a time."""

    def __init__(self, grid: Grid, power: Floats, window: int) -> None:
        self._window, self._size = window, 2 * fft.next_fast_len(window, real=True)
        self.frequency = np.asarray(fft.rfftfreq(self._size, 1 / grid.rate))
        edges = np.clip((grid.edges - 0.5) / grid.span, 0, 0.5)
        bounds = (np.arange(len(self.frequency) + 1) - 0.5) / self._size
        below = np.interp(bounds, edges, np.concatenate([[0], np.cumsum(power)]))
        self._standard = np.sqrt(np.maximum(np.diff(below), 0))

    def phasors(self, generator: np.random.Generator, count: int) -> Complexes:
        normal = generator.standard_normal((count, 2 * len(self.frequency)))
        return np.asarray(normal.view(np.complex128) * self._standard)

    def samples(self, phasors: Complexes) -> Floats:
        halves = phasors / 2
        halves[:, [0, -1]] *= 2
        return np.asarray(fft.irfft(halves, self._size, norm="forward")[:, : self._window])


def draw_noise(
    random: Random, grid: Grid, generator: np.random.Generator, count: int, window: int
) -> Floats:
    density = random.power / grid.white
    if density.min() >= 0.99 * density.max():
        standard = random.sign * float(random.power.sum()) ** 0.5
        return np.asarray(standard * random.shape.draw(generator, (count, window)))
    colour = Colour(grid, random.power, window)
    return colour.samples(colour.phasors(generator, count))


def _level(static: Static) -> bool:
    """The response's error at 0 Hz, which a scene has with its sign."""
    return static.source.name == "level" and static.shape.name == "bias"


def _sobol(width: int, count: int) -> Floats:
    """With a fixed digital shift, which keeps the points off the corner and keeps them even."""
    points = qmc.Sobol(width, scramble=False, bits=_BITS).random(count)
    shift = np.random.default_rng(0).integers(1 << _BITS, size=width) & -(1 << _BITS) // count
    return np.asarray(((points * 2**_BITS).astype(np.int64) ^ shift) / 2**_BITS + 0.5 / count)


_few_sobol = lru_cache(maxsize=64)(_sobol)
