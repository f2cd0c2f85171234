"""Frequency responses. Frequencies, one or an array of them, are in hertz; phases in radians."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gumstream.arrays import Complexes, Floats


@dataclass(frozen=True)
class Lowpass:
    """A Butterworth low-pass; of the first order, an RC section."""

    cutoff: float
    order: int = 1

    def at(self, frequency: Any) -> Any:
        return 1 / _butterworth(1j * frequency / self.cutoff, self.order)


@dataclass(frozen=True)
class Highpass:
    cutoff: float
    order: int = 1

    def at(self, frequency: Any) -> Any:
        s = 1j * frequency / self.cutoff
        return s**self.order / _butterworth(s, self.order)


@dataclass(frozen=True)
class Rational:
    """A ratio of polynomials in s = jω, with the coefficients in rising powers."""

    numerator: tuple[float, ...]
    denominator: tuple[float, ...]

    def at(self, frequency: Any) -> Any:
        s = 2j * np.pi * frequency
        return _polynomial(self.numerator, s) / _polynomial(self.denominator, s)


@dataclass(frozen=True)
class PhasePolynomial:
    """Unit gain, and a phase in rising powers of ω."""

    coefficients: tuple[float, ...]

    def at(self, frequency: Any) -> Any:
        return np.exp(1j * _polynomial(self.coefficients, 2 * np.pi * frequency))


@dataclass(frozen=True)
class MeasuredResponse:
    """Gain and phase at rising frequencies: straight lines between them, level beyond the ends."""

    frequencies: tuple[float, ...]
    gains: tuple[float, ...]
    phases: tuple[float, ...]

    def at(self, frequency: Any) -> Any:
        gain = np.interp(frequency, self.frequencies, self.gains)
        phase = np.interp(frequency, self.frequencies, self.phases)
        return gain * np.exp(1j * phase)


@dataclass(frozen=True)
class Delay:
    seconds: float

    def at(self, frequency: Any) -> Any:
        return np.exp(-2j * np.pi * self.seconds * frequency)


Factor = Lowpass | Highpass | Rational | PhasePolynomial | MeasuredResponse | Delay
Response = tuple[Factor, ...]
"""Factors in series. With none, the response is flat."""


def response_at(response: Response, frequency: Floats) -> Complexes:
    # One tone is the usual case, and a number goes through the factors far faster than an array.
    single = frequency.shape == (1,)
    at, product = (
        (frequency[0], 1 + 0j) if single else (frequency, np.ones(frequency.shape, complex))
    )
    for factor in response:
        product = product * factor.at(at)
    return np.array([product]) if single else np.asarray(product)


def _butterworth(s: Any, order: int) -> Any:
    if order == 1:
        return s + 1
    poles = np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))
    return np.prod(np.subtract.outer(s, poles), axis=-1)


def _polynomial(coefficients: tuple[float, ...], x: Any) -> Any:
    total = coefficients[-1] + 0 * x
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
