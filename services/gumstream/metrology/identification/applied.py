"""What was applied to a chain's input, and what the ideal chain makes of it."""

from dataclasses import dataclass

import numpy as np

from gumstream.arrays import Complexes, Floats
from gumstream.metrology.chain import Chain
from gumstream.metrology.responses import response_at

WAVEFORMS = ("dc", "sine", "triangle")
_TRIANGLE_HARMONICS = np.arange(1, 1000, 2)
"""They leave out 0.04 % of a corner's height, before the wanted filter takes its share."""


@dataclass(frozen=True)
class Applied:
    """`level + amplitude * waveform(2π * frequency * (t + delay))`; both waveforms rise at 0."""

    waveform: str
    level: float = 0.0
    frequency: float = 0.0
    amplitude: float = 0.0
    delay: float | None = None
    """None where the recording was not synchronised with the generator."""

    def ideal(self, chain: Chain, count: int) -> Floats:
        """The ideal chain's first samples, in its unit."""
        level = np.full(count, self.level * wanted(chain, np.zeros(1))[0].real)
        seconds = np.arange(count) / chain.samples.rate + (self.delay or 0.0)
        angle = 2 * np.pi * self.frequency * seconds
        if self.waveform == "dc":
            return level
        if self.waveform == "triangle" and not any(stage.ideal for stage in chain.stages):
            gain = wanted(chain, np.zeros(1))[0].real
            return np.asarray(level + gain * self.amplitude * 2 / np.pi * np.arcsin(np.sin(angle)))
        orders, sizes = np.ones(1), np.ones(1)
        if self.waveform == "triangle":
            orders = _TRIANGLE_HARMONICS.astype(np.float64)
            sizes = 8 / np.pi**2 * (-1.0) ** (orders // 2) / orders**2
        phasors = self.amplitude * sizes * wanted(chain, orders * self.frequency)
        for order, phasor in zip(orders, phasors, strict=True):
            level += abs(phasor) * np.sin(order * angle + np.angle(phasor))
        return level


@dataclass(frozen=True, eq=False)
class Measurement:
    """A recording's raw samples, beside what was applied."""

    name: str
    samples: Floats
    applied: Applied


def wanted(chain: Chain, frequency: Floats) -> Complexes:
    """The whole chain's ideal response, gains included."""
    product = np.ones(frequency.shape, np.complex128)
    for stage in chain.stages:
        product *= stage.gain * response_at(stage.ideal, frequency)
    return product


def ideal_of(chain: Chain, applied: Floats) -> Floats:
    """The ideal chain's samples for an input that is known sample by sample."""
    if not any(stage.ideal for stage in chain.stages):
        return np.asarray(applied * wanted(chain, np.zeros(1))[0].real)
    mirrored = np.concatenate([applied, applied[::-1]])  # so that the ends meet without a jump
    frequency = np.fft.rfftfreq(len(mirrored), 1 / chain.samples.rate)
    return np.fft.irfft(np.fft.rfft(mirrored) * wanted(chain, frequency))[: len(applied)]
