"""A stretch of the signal at one point of a chain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gumstream.arrays import Complexes, Floats


@dataclass(frozen=True)
class Wave:
    """`Im(amplitude * carrier)`. It is analogue: its frequency may be above the sample rate."""

    frequency: Floats
    amplitude: Complexes
    carrier: Complexes

    def sampled(self, factor: Complexes | float = 1.0) -> Floats:
        return np.asarray((self.amplitude * factor * self.carrier).imag)


@dataclass(frozen=True)
class Voltage:
    """Three parts, kept apart because a stage's response acts on each in its own way."""

    slow: Floats
    waves: tuple[Wave, ...]
    broadband: Floats

    def sampled(self) -> Floats:
        return sum((wave.sampled() for wave in self.waves), self.slow + self.broadband)

    def plus(self, *, slow: Floats | float = 0.0, broadband: Floats | float = 0.0) -> "Voltage":
        return Voltage(self.slow + slow, self.waves, self.broadband + broadband)

    def through(self, response: Callable[[Floats], Complexes], broadband: Floats) -> "Voltage":
        """After a response, given what the response has made of the broadband part."""
        waves = (
            Wave(wave.frequency, wave.amplitude * response(wave.frequency), wave.carrier)
            for wave in self.waves
        )
        return Voltage(self.slow * response(np.zeros(())).real, tuple(waves), broadband)

    def times(self, gain: Floats | float) -> "Voltage":
        return self.through(lambda _: np.asarray(gain, np.complex128), self.broadband * gain)


@dataclass(frozen=True)
class Stretch:
    start: int
    seconds: Floats
    moment: Floats
    """Seconds by which every sinusoid is moved on, so that a trial falls at a random moment."""
    temperature: Floats
    real: Voltage
    ideal: Voltage

    def __len__(self) -> int:
        return len(self.seconds)


Stream = Iterator[Stretch]


def with_neighbours(stream: Stream) -> Iterator[tuple[Stretch, Stretch, Stretch]]:
    """Each stretch between the one before and the one after. The lead-in is its own past."""
    before = now = next(stream)
    for after in stream:
        yield before, now, after
        before, now = now, after


def carrier(cycles: Floats) -> Complexes:
    angle = 2 * np.pi * (cycles - np.floor(cycles))
    turned = np.empty(angle.shape, np.complex128)
    turned.real, turned.imag = np.cos(angle), np.sin(angle)
    return turned
