"""Frequency responses. Frequencies are in hertz and phases in radians."""

from dataclasses import dataclass

import numpy as np

from gumstream.arrays import Complexes, Floats


@dataclass(frozen=True)
class Lowpass:
    """A Butterworth low-pass; of the first order, an RC section."""

    cutoff: float
    order: int = 1

    def at(self, frequency: Floats) -> Complexes:
        return 1 / _butterworth(1j * frequency / self.cutoff, self.order)


@dataclass(frozen=True)
class Highpass:
    cutoff: float
    order: int = 1

    def at(self, frequency: Floats) -> Complexes:
        s = 1j * frequency / self.cutoff
        return np.asarray(s**self.order / _butterworth(s, self.order))


@dataclass(frozen=True)
class Rational:
    """A ratio of polynomials in s = jω, with the coefficients in rising powers."""

    numerator: tuple[float, ...]
    denominator: tuple[float, ...]

    def at(self, frequency: Floats) -> Complexes:
        s = np.asarray(2j * np.pi * frequency)
        return _polynomial(self.numerator, s) / _polynomial(self.denominator, s)


@dataclass(frozen=True)
class PhasePolynomial:
    """Unit gain, and a phase in rising powers of ω."""

    coefficients: tuple[float, ...]

    def at(self, frequency: Floats) -> Complexes:
        return np.exp(1j * _polynomial(self.coefficients, np.asarray(2 * np.pi * frequency + 0j)))


@dataclass(frozen=True)
class MeasuredResponse:
    """Gain and phase at rising frequencies: straight lines between them, level beyond the ends."""

    frequencies: tuple[float, ...]
    gains: tuple[float, ...]
    phases: tuple[float, ...]

    def at(self, frequency: Floats) -> Complexes:
        gain = np.interp(frequency, self.frequencies, self.gains)
        phase = np.interp(frequency, self.frequencies, self.phases)
        return np.asarray(gain * np.exp(1j * phase))


@dataclass(frozen=True)
class Delay:
    seconds: float

    def at(self, frequency: Floats) -> Complexes:
        return np.asarray(np.exp(-2j * np.pi * self.seconds * frequency))


Factor = Lowpass | Highpass | Rational | PhasePolynomial | MeasuredResponse | Delay
Response = tuple[Factor, ...]
"""Factors in series. With none, the response is flat."""


def response_at(response: Response, frequency: Floats) -> Complexes:
    product = np.ones(frequency.shape, np.complex128)
    for factor in response:
        product *= factor.at(frequency)
    return product


def _butterworth(s: Complexes, order: int) -> Complexes:
    if order == 1:
        return s + 1
    poles = np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))
    return np.asarray(np.prod(s[..., None] - poles, axis=-1))


def _polynomial(coefficients: tuple[float, ...], x: Complexes) -> Complexes:
    total = np.full(x.shape, coefficients[-1], np.complex128)
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
