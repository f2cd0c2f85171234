"""A stage's response: to a sinusoid of any frequency, and to band-limited noise."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import signal

from gumstream.arrays import Complexes, Floats
from gumstream.metrology import responses
from gumstream.metrology.responses import Factor, Response

SHORTEST_REACH, LONGEST_REACH = 512, 2**17
"""Taps to either side of a kernel's centre."""


def transfer(response: Response, frequency: Floats | float) -> Complexes:
    hertz = np.asarray(frequency, np.float64)
    product = np.ones(hertz.size, np.complex128)
    for factor in response:
        product *= _factor(factor, hertz.ravel())
    return product.reshape(hertz.shape)


def kernel(wanted: Callable[[Floats], Complexes | Floats], rate: float) -> Floats:
    """A centred FIR filter with the wanted response up to half the sample rate.

    It is long enough that what is cut off is small beside the filter, and beside its departure
    from a plain wire, which is all that matters of a nearly flat one.
    """
    reach = SHORTEST_REACH
    while True:
        taps = np.fft.irfft(wanted(np.linspace(0, rate / 2, 4 * reach + 1)))
        energy = float(taps @ taps)
        departure = float(taps[1:] @ taps[1:] + (taps[0] - 1) ** 2)
        cut = taps[reach + 1 : -reach]
        if cut @ cut <= 1.5e-3 * min(energy, departure) + 1e-28 or reach == LONGEST_REACH:
            return np.concatenate([taps[-reach:], taps[: reach + 1]])
        reach *= 2


def convolve(before: Floats, now: Floats, after: Floats, taps: Floats) -> Floats:
    """Filter `now`, with its neighbours in the stream for context."""
    reach = len(taps) // 2
    context = np.concatenate([before[-reach:], now, after[:reach]])
    return np.asarray(signal.fftconvolve(context, taps, "valid")) if context.any() else now


def _factor(factor: Factor, hertz: Floats) -> Complexes:
    omega = 2 * np.pi * hertz
    match factor:
        case responses.Lowpass(cutoff, order):
            value = signal.freqs_zpk(*_butterworth(order, "lowpass"), hertz / cutoff)[1]
        case responses.Highpass(cutoff, order):
            value = signal.freqs_zpk(*_butterworth(order, "highpass"), hertz / cutoff)[1]
        case responses.Rational(numerator, denominator):
            value = signal.freqs(numerator[::-1], denominator[::-1], omega)[1]
        case responses.PhasePolynomial(coefficients):
            value = np.exp(1j * np.polynomial.polynomial.polyval(omega, coefficients))
        case responses.MeasuredResponse(frequencies, gains, phases):
            value = np.interp(hertz, frequencies, gains) * np.exp(
                1j * np.interp(hertz, frequencies, phases)
            )
        case responses.Delay(seconds):
            value = np.exp(-1j * omega * seconds)
    return np.asarray(value)


@lru_cache
def _butterworth(order: int, kind: str) -> tuple[Complexes, Complexes, float]:
    zeros, poles, gain = signal.butter(order, 1, kind, analog=True, output="zpk")
    return zeros, poles, gain
