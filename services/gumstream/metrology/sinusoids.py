"""Sines and cosines by the thousand, and which frequencies are harmonics of one another."""

import math
from fractions import Fraction

import numpy as np

from gumstream.arrays import Floats, compiled
from gumstream.metrology.sources import Family

_DEEPEST_FUNDAMENTAL = 16
_HIGHEST_ORDER = 1024


@compiled
def turn(cycles: float) -> tuple[float, float]:
    """The cosine and sine of `2π * cycles`, to 1e-14. Unlike libm's, loops over it vectorise."""
    x = (cycles - np.floor(cycles + 0.5)) * (np.pi / 2)
    y = x * x
    # Taylor series of a quarter of the angle, which is then doubled twice.
    s = -1 / 6227020800 + y * (1 / 1307674368000)
    s = 1 / 120 + y * (-1 / 5040 + y * (1 / 362880 + y * (-1 / 39916800 - y * s)))
    s = x + x * y * (-1 / 6 + y * s)
    c = -1 / 3628800 + y * (1 / 479001600 - y * (1 / 87178291200))
    c = 1 + y * (-1 / 2 + y * (1 / 24 + y * (-1 / 720 + y * (1 / 40320 + y * c))))
    c, s = c * c - s * s, 2 * c * s
    return c * c - s * s, 2 * c * s


@compiled
def carriers(cycles_per_sample: Floats, length: int) -> Floats:
    """A row of cosines for each frequency, then a row of sines for each."""
    count = len(cycles_per_sample)
    rows = np.empty((2 * count, length))
    for k in range(count):
        cosine, sine, step = rows[k], rows[count + k], cycles_per_sample[k]
        for n in range(length):
            cosine[n], sine[n] = turn(step * n)
    return rows


def harmonic_families(frequency: Floats, tolerance: float) -> list[Family]:
    """Group the frequencies that lie within `tolerance` of the harmonics of one fundamental."""
    families = []
    left = [int(place) for place in np.argsort(frequency)]
    while len(left) > 1:
        base = float(frequency[left[0]])
        ratios = {left[0]: Fraction(1)}
        for place in left[1:]:
            ratio = _ratio(float(frequency[place]), base, tolerance)
            known = (other.denominator for other in ratios.values())
            if ratio and math.lcm(ratio.denominator, *known) <= _DEEPEST_FUNDAMENTAL:
                ratios[place] = ratio
        left = [place for place in left if place not in ratios]
        if len(ratios) > 1:
            depth = math.lcm(*(ratio.denominator for ratio in ratios.values()))
            orders = [int(ratio * depth) for ratio in ratios.values()]
            families.append(Family(np.array(list(ratios)), np.array(orders)))
    return families


def _ratio(frequency: float, base: float, tolerance: float) -> Fraction | None:
    for depth in range(1, _DEEPEST_FUNDAMENTAL + 1):
        order = round(frequency * depth / base)
        if order <= _HIGHEST_ORDER and abs(order * base / depth - frequency) <= tolerance:
            return Fraction(order, depth)
    return None
