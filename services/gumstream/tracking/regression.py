"""Least squares for a level and tones whose amplitude and phase may move.

Time runs from -1 to 1 over the samples. A tone is `Re(envelope(τ) * exp(2πj * cycles(τ)))`, where
both are polynomials in rising powers of τ.
"""

import numpy as np

from gumstream.arrays import Complexes, Floats, compiled
from gumstream.metrology.sinusoids import turn

POWERS = 4
_MOST_ITERATIONS = 12


def fit_tones(
    samples: Floats, cycles: Floats, degree: int
) -> tuple[float, Floats, Complexes, Floats]:
    """Gauss-Newton from a guess of `cycles`: gives the level, cycles, envelopes and residual.

    What turns in an envelope is moved into its tone's phase, until nothing is left to move.
    """
    for _ in range(_MOST_ITERATIONS):
        level, envelopes, residual = regress(samples, cycles, degree)
        better, settled = _unwind(cycles, envelopes, degree, residual)
        if settled:
            break
        last, cycles = cycles, better
    else:
        cycles = last
    return level, cycles, envelopes, residual


@compiled
def regress(samples: Floats, cycles: Floats, degree: int) -> tuple[float, Complexes, Floats]:
    length, terms = len(samples), 2 * (degree + 1)
    size = 1 + terms * len(cycles)
    basis = np.empty((size, length))
    # About the first sample, so that a level of 10 V does not swamp noise of 1 µV in the sums.
    residual = np.empty(length)
    for n in range(length):
        basis[0, n], residual[n] = 1.0, samples[n] - samples[0]
    for tone in range(len(cycles)):
        row = 1 + terms * tone
        fill_carrier(cycles[tone], -1.0, 2 / length, basis[row], basis[row + 1])
        for column in range(row + 2, row + terms):
            lower, higher = basis[column - 2], basis[column]
            for n in range(length):
                higher[n] = lower[n] * (n * (2 / length) - 1)
    factor, weights = np.zeros((size, size)), np.zeros(size)
    for i in range(size):  # Cholesky; a column that the others explain is left out
        for j in range(i + 1):
            total = inner(basis[i], basis[j]) - inner(factor[i, :j], factor[j, :j])
            if j < i:
                factor[i, j] = total / factor[j, j]
            else:
                factor[i, i] = np.sqrt(total) if total > 1e-9 * length else 1e150
        weights[i] = (inner(basis[i], residual) - inner(factor[i, :i], weights[:i])) / factor[i, i]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            weights[i] -= factor[j, i] * weights[j]
        weights[i] /= factor[i, i]
        column_values, weight = basis[i], weights[i]
        for n in range(length):
            residual[n] -= weight * column_values[n]
    envelopes = np.zeros((len(cycles), POWERS), np.complex128)
    for tone in range(len(cycles)):
        for power in range(degree + 1):
            place = 1 + terms * tone + 2 * power
            envelopes[tone, power] = complex(weights[place], -weights[place + 1])
    return samples[0] + weights[0], envelopes, residual


@compiled
def inner(left: Floats, right: Floats) -> float:
    total = 0.0
    for n in range(len(left)):
        total += left[n] * right[n]
    return total


@compiled
def fill_carrier(cycles: Floats, first: float, step: float, cosine: Floats, sine: Floats) -> None:
    a, b, c = cycles[1], cycles[2], cycles[3]
    for n in range(len(cosine)):
        time = first + step * n
        cosine[n], sine[n] = turn(time * (a + time * (b + time * c)))


@compiled
def _unwind(
    cycles: Floats, envelopes: Complexes, degree: int, residual: Floats
) -> tuple[Floats, bool]:
    better, settled = cycles.copy(), True
    noise = np.sqrt(inner(residual, residual) / len(residual))
    for tone in range(len(cycles)):
        size = abs(envelopes[tone, 0])
        if not size:
            continue
        inverse = envelopes[tone, 0].conjugate() / size / size
        a, b, c = (
            envelopes[tone, 1] * inverse,
            envelopes[tone, 2] * inverse,
            envelopes[tone, 3] * inverse,
        )
        # The series of the envelope's logarithm.
        turns = (0.0, a.imag, (b - a * a / 2).imag, (c - a * b + a * a * a / 3).imag)
        radians = 0.0
        for power in range(1, degree + 1):
            radians += abs(turns[power])
        for power in range(1, degree + 1):
            better[tone, power] += turns[power] / max(radians, 1.0) / (2 * np.pi)
        # The envelope follows the turn to first order; the second must be lost in the noise.
        if radians > 0.05 or radians * radians * size > 0.2 * noise + 1e-13 * size:
            settled = False
    return better, settled


@compiled
def synthesise(
    level: float, cycles: Floats, envelopes: Complexes, first: float, step: float, length: int
) -> Floats:
    samples, cosine, sine = np.full(length, level), np.empty(length), np.empty(length)
    for tone in range(len(cycles)):
        fill_carrier(cycles[tone], first, step, cosine, sine)
        a, b, c, d = envelopes[tone, 0], envelopes[tone, 1], envelopes[tone, 2], envelopes[tone, 3]
        for n in range(length):
            time = first + step * n
            real = a.real + time * (b.real + time * (c.real + time * d.real))
            imaginary = a.imag + time * (b.imag + time * (c.imag + time * d.imag))
            samples[n] += real * cosine[n] - imaginary * sine[n]
    return samples
