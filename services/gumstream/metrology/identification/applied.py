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

    def ideal(self, chain: Chain, count: int) -> "Truth":
        """The ideal chain's first samples."""
        gain = steady_gain(chain)
        samples = np.full(count, self.level * gain)
        if self.waveform == "dc":
            return Truth(samples, (self.level * gain) ** 2)
        seconds = np.arange(count) / chain.samples.rate + (self.delay or 0.0)
        angle = 2 * np.pi * self.frequency * seconds
        orders, sizes = np.ones(1), np.ones(1)
        if self.waveform == "triangle":
            orders = _TRIANGLE_HARMONICS.astype(np.float64)
            sizes = 8 / np.pi**2 * (-1.0) ** (orders // 2) / orders**2
        phasors = self.amplitude * sizes * wanted(chain, orders * self.frequency)
        if self.waveform == "triangle" and not any(stage.ideal for stage in chain.stages):
            samples += gain * self.amplitude * 2 / np.pi * np.arcsin(np.sin(angle))
        else:
            for order, phasor in zip(orders, phasors, strict=True):
                samples += abs(phasor) * np.sin(order * angle + np.angle(phasor))
        return Truth(samples, (self.level * gain) ** 2 + float((abs(phasors) ** 2).sum()) / 2)


@dataclass(frozen=True, eq=False)
class Truth:
    """What the ideal chain gives, in its unit."""

    samples: Floats
    mean_square: float
    """Over a long time, which is what an RMS value is meant to measure."""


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


def steady_gain(chain: Chain) -> float:
    return float(wanted(chain, np.zeros(1))[0].real)


def ideal_of(chain: Chain, applied: Floats) -> Truth:
    """For an input that is known sample by sample."""
    samples, count = applied * steady_gain(chain), len(applied)
    if any(stage.ideal for stage in chain.stages):
        mirrored = np.concatenate([applied, applied[::-1]])  # so that the ends meet without a jump
        response = wanted(chain, np.linspace(0, chain.samples.rate / 2, count + 1))
        samples = np.fft.irfft(np.multiply(np.fft.rfft(mirrored), response))[:count]
    # The taper keeps a part of a period at either end from biasing the mean.
    return Truth(samples, float(np.average(samples**2, weights=np.hanning(count + 2)[1:-1] ** 2)))
