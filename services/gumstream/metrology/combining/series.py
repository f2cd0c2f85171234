"""Quantiles from the Fourier series of a density, whose terms are its characteristic function.

The sines, exponentials and Bessel functions are polynomials, good to 1e-10, because the compiler
can turn those into vector instructions and library calls it cannot.
"""

import math

import numpy as np

from gumstream.arrays import Booleans, Complexes, Floats, Integers, compiled

_SINE = tuple((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(12))
_DECAY = tuple((-1 / 64) ** n / math.factorial(n) for n in range(12))
_J0_NEAR = tuple((-1 / 4) ** n / math.factorial(n) ** 2 for n in range(26))
_J0_SWITCH = 12.0
# Hankel's expansion of J0 for large arguments (DLMF 10.17.3).
_HANKEL = [math.prod(-((2 * j + 1) ** 2) / (8 * (j + 1)) for j in range(n)) for n in range(10)]
_J0_COSINE = tuple((-1.0) ** n * _HANKEL[2 * n] for n in range(5))
_J0_SINE = tuple((-1.0) ** n * _HANKEL[2 * n + 1] for n in range(5))


@compiled
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    value = 0.0
    for n in range(len(coefficients)):
        value = value * x + coefficients[len(coefficients) - 1 - n]
    return value


@compiled
def _sin_pi(x: float) -> float:
    x -= 2 * float(np.floor(0.5 * x + 0.5))
    return x * _polynomial(_SINE, x * x)


@compiled
def _bell(x: float) -> float:
    """exp(-x² / 2), for x up to 9."""
    value = _polynomial(_DECAY, 0.5 * x * x)
    for _ in range(6):
        value *= value
    return value


@compiled
def characteristic(
    noise: float, amplitudes: Floats, half_widths: Floats, step: float, phi: Floats
) -> None:
    """Fill `phi` for a normal error, sinusoids and uniform errors, at t = step, 2 step, ..."""
    count = len(phi)
    for k in range(count):
        phi[k] = _bell(noise * step * (k + 1))
    for i in range(len(half_widths)):
        rate = half_widths[i] * step
        if rate > 0:
            for k in range(count):
                x = rate * (k + 1)
                phi[k] *= _sin_pi(x / math.pi) / x
    for i in range(len(amplitudes)):
        rate = amplitudes[i] * step
        if rate > 0:
            near = int(min(_J0_SWITCH / rate, count))
            for k in range(near):
                phi[k] *= _polynomial(_J0_NEAR, (rate * (k + 1)) ** 2)
            far = phi[near:]
            for k in range(len(far)):
                x = rate * (near + k + 1)
                inverse, turn = 1 / x, x / math.pi
                wave = _sin_pi(turn + 0.25) * _polynomial(_J0_COSINE, inverse**2)
                wave -= _sin_pi(turn - 0.25) * _polynomial(_J0_SINE, inverse**2) * inverse
                far[k] *= wave * math.sqrt(2 / math.pi * inverse)


@compiled
def _root(
    mass: float, even: Floats, odd: Floats, goal: float, low: float, high: float, x: float
) -> tuple[float, float]:
    """The x at which the density's integral from 0 is `goal`, and the density there.

    The density is `mass / 2 + Σ even[k-1] cos(kπx) + odd[k-1] sin(kπx)`. Newton's steps are kept
    within a bracket, since it can be flat or steep anywhere.
    """
    density, stride = 0.0, high - low
    for _ in range(100):
        excess, density = mass * x / 2 - goal, mass / 2
        for k in range(len(even)):
            turn = (k + 1) * x
            excess += even[k] * _sin_pi(turn) / (math.pi * (k + 1))
            density += even[k] * _sin_pi(turn + 0.5)
        for k in range(len(odd)):
            turn = (k + 1) * x
            excess += odd[k] * (1 - _sin_pi(turn + 0.5)) / (math.pi * (k + 1))
            density += odd[k] * _sin_pi(turn)
        low, high = (x, high) if excess < 0 else (low, x)
        moved = x - excess / density
        if not (low <= moved <= high and abs(moved - x) < stride):
            moved = (low + high) / 2
        stride, x = abs(moved - x), moved
        if stride < 1e-6 * abs(x) + 1e-12:
            break
    return x, density


@compiled
def _blur_shares(even: Floats, noise: float, x: float, density: float) -> tuple[float, float]:
    """The share of x that the noise makes, judged from twice and from four times as much.

    The two agree where the density is smooth, and the share goes with the noise's variance.
    """
    twice = fourfold = 0.0
    for k in range(len(even)):
        term = even[k] * _sin_pi((k + 1) * x) / (math.pi * (k + 1))
        bell = _bell(noise * math.pi * (k + 1))
        cube = bell * bell * bell
        twice += term * (1 - cube)
        fourfold += term * (1 - cube * cube * cube * cube * cube)
    return twice / (3 * density * x), fourfold / (15 * density * x)


@compiled
def quantiles(
    rows: Integers,
    plan: Floats,
    amplitudes: Floats,
    half_widths: Floats,
    others: Complexes,
    confidence: float,
    lopsided: Booleans,
    found: Floats,
) -> None:
    """For each of `rows`, put U, the lower and upper limits and the doubt of U into `found`.

    `plan` has a column for each row: the half period, the number of terms, the normal error's
    deviation without and with the blur, a ceiling on the answers, and a guess at U.

    `others` is empty or has, for each of `rows`, the characteristic function of its remaining
    errors from t = 0. That may lack some mass, lost far out, so its first entry is
    `mass kept + i (mass lost above - mass lost below)`.
    """
    for place in range(len(rows)):
        row = rows[place]
        reach, count, noise, blurred = plan[0, row], int(plan[1, row]), plan[2, row], plan[3, row]
        ceiling, guess = plan[4, row] / reach, plan[5, row] / reach
        even, odd = np.empty(count), np.empty(count)
        characteristic(blurred, amplitudes[row], half_widths[row], math.pi / reach, even)
        mass, above_zero = 1.0, 0.5
        if len(others):
            mass, above_zero = others[place, 0].real, 0.5 + others[place, 0].imag / 2
            for k in range(count):
                odd[k] = even[k] * others[place, k + 1].imag
                even[k] *= others[place, k + 1].real
                above_zero += odd[k] * 2 / (math.pi * (k + 1)) if k % 2 == 0 else 0.0
        x, density = _root(mass, even, odd[:0], confidence / 2, 0.0, ceiling, guess)
        doubt = 0.0
        if blurred > noise:
            share, check = _blur_shares(even, blurred / reach, x, density)
            doubt = max(abs(share), abs(check))
            if doubt < 1e-3 and abs(share - check) < doubt / 4:
                x *= 1 - share * (1 - (noise / blurred) ** 2)
        lower, upper = -x, x
        if lopsided[row]:
            middle = above_zero - 0.5
            lower = _root(mass, even, odd, middle - confidence / 2, -ceiling, ceiling, -x)[0]
            upper = _root(mass, even, odd, middle + confidence / 2, -ceiling, ceiling, x)[0]
        found[0, row], found[1, row], found[2, row] = x * reach, lower * reach, upper * reach
        found[3, row] = doubt
