"""What a chain's errors depend on: its signal, its noise and its temperature."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gumstream.arrays import Complexes, Floats, Integers


@dataclass(frozen=True, eq=False)
class Tones:
    """Sinusoids `Re(phasor * exp(2πj * frequency * t))`, all with the same origin of `t`."""

    frequency: Floats = field(default_factory=lambda: np.zeros(0))
    """The true frequency, which for an aliased harmonic lies above half the sample rate."""
    phasor: Complexes = field(default_factory=lambda: np.zeros(0, np.complex128))

    def __len__(self) -> int:
        return len(self.frequency)

    @cached_property
    def amplitude(self) -> Floats:
        return np.abs(self.phasor)

    @cached_property
    def power(self) -> float:
        return float(np.vdot(self.phasor, self.phasor).real) / 2


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A measured spectrum: a floor, on the cells of the chain's `Grid`, and lines above it."""

    power: Floats
    """The variance in each cell."""
    segment: Integers
    """Cells with the same number share one estimate of their density."""
    freedom: Floats
    """The degrees of freedom of each segment's estimate."""
    lines: Tones
    """Their phases are not known."""

    @cached_property
    def variance(self) -> float:
        return float(self.power.sum()) + self.lines.power


@dataclass(frozen=True, eq=False)
class Conditions:
    """The state of a chain, as seen in its samples and in the chain's unit."""

    level: float
    tones: Tones
    noise_standard: float
    """The deviation of one sample's random error: measured where `noise` is, or else declared."""
    noise: Spectrum | None = None
    """What is left of the samples without the signal. None while the declared noise stands."""
    broadband: Spectrum | None = None
    """For a signal of kind `any`: the samples' spectrum, less the lines that are in `tones`."""
    measured_on: tuple[int, int] | None = None
    """The first sample that the figures rest on, and one past the last. None if nominal."""
    temperature: float | None = None
    """A fresh reading, in °C."""
    temperature_step: float = 0.0
    """How far the temperature has lately moved from one reading to the next."""
