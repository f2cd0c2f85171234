"""Fits a periodic signal: harmonics of one fundamental, aliased ones included."""

import numpy as np

from gumstream.arrays import Complexes, Floats, Integers, compiled
from gumstream.tracking.regression import POWERS, fill_carrier, fit_tones, inner
from gumstream.tracking.spectrum import LOBE, floor_of, periodogram, strongest_peaks
from gumstream.tracking.tones import Search, SignalFit, fit_signal, folded

_HIGHEST_ORDER = 1000
_MOST_HARMONICS = 256
_WEAKEST_FUNDAMENTAL = 8
"""The strongest line may be a harmonic up to this order."""
_MISSES = 8
_ROUNDS = 3
_SIGNIFICANT_SLOPE = 14
"""Noise passes this once in a thousand tries: χ² with two degrees of freedom."""


def fit_periodic(samples: Floats) -> SignalFit:
    """The strongest line sets the phase, and the others follow it at their multiples."""
    main = fit_signal(samples, Search(1))
    if not len(main.cycles) or main.bins[0] < LOBE:
        return main
    order = _order_of_strongest(main)
    degree = 3 if main.cycles[0, 2] else 1
    level, cycles, envelope, residual = main.level, main.cycles, main.envelopes, main.residual
    orders, envelopes = np.zeros(0, np.int64), np.zeros((0, POWERS), np.complex128)
    power, harmonics = main.power, np.zeros(len(samples))
    # The harmonics bias the main line's fit and hide one another, so both are done over.
    for _ in range(_ROUNDS):
        place = 2 * cycles[0, 1] / order
        orders = _significant_orders(power, _low_floor(power), place, order, orders)
        without_main = residual + harmonics
        envelopes, residual = _project(without_main, cycles[0] / order, orders)
        harmonics = without_main - residual
        followed = cycles
        level, cycles, envelope, residual = fit_tones(
            samples - harmonics, _unwound(cycles, envelope), degree
        )
        power = periodogram(residual)
    all_cycles = np.concatenate([cycles, followed * (orders[:, None] / order)])
    return SignalFit(level, all_cycles, np.concatenate([envelope, envelopes]), residual, power)


def _low_floor(power: Floats) -> Floats:
    """The floor from the lowest quarter of each 32 bins, since harmonics may fill most of them."""
    quartile = np.partition(power[:-1].reshape(-1, 32), 8, axis=1)[:, 8]
    return np.asarray(np.append(np.repeat(quartile, 32), quartile[-1]) / -np.log(0.75))


def _unwound(cycles: Floats, envelope: Complexes) -> Floats:
    """A turn too small to matter in the main line is not so in its hundredth harmonic."""
    better = cycles.copy()
    better[0, 1] += (
        np.angle(1 + envelope[0, 1] / envelope[0, 0]) / (2 * np.pi) if envelope[0, 0] else 0
    )
    return better


def _order_of_strongest(main: SignalFit) -> int:
    """The lowest order for the strongest line that makes the other strong ones harmonics too."""
    length, place = len(main.residual), float(main.bins[0])
    least = np.maximum(20 * floor_of(main.power), abs(main.envelopes[0, 0]) ** 2 * 2e-4)
    places, powers = strongest_peaks(main.power, least, 8)
    explained = []
    for order in range(1, max(min(_WEAKEST_FUNDAMENTAL, int(place / LOBE)), 1) + 1):
        highest = max(int(length / 2 / place), 16) * order
        comb = folded(np.arange(1, highest + 1, dtype=np.float64) * (place / order), length)
        explained.append(powers[abs(places[:, None] - comb).min(axis=1) < 0.2].sum())
    return 1 + int(np.argmax(np.array(explained) >= 0.9 * max(explained)))


@compiled
def _significant_orders(
    power: Floats, floor: Floats, place: float, main: int, known: Integers
) -> Integers:
    """Harmonics that stand out of the floor. Of two that share a bin, the lower takes both."""
    length = 2 * (len(power) - 1)
    orders, taken = np.zeros(_MOST_HARMONICS, np.int64), np.zeros(_MOST_HARMONICS + 2)
    taken[1] = abs((main * place + length / 2) % length - length / 2)
    count = misses = seen = 0
    for order in range(1, _HIGHEST_ORDER + 1):
        if count == _MOST_HARMONICS or (misses > _MISSES and order * place > length / 2):
            break
        image = abs((order * place + length / 2) % length - length / 2)
        k = int(image + 0.5)
        wanted = power[k] > 8 * floor[k]
        if seen < len(known) and known[seen] == order:
            wanted, seen = True, seen + 1
        for other in range(count + 2):
            if abs(image - taken[other]) < 1:
                wanted = False
        misses += 1
        if wanted and order != main:
            orders[count], taken[count + 2] = order, image
            count, misses = count + 1, 0
    return orders[:count]


@compiled
def _project(samples: Floats, cycles: Floats, orders: Integers) -> tuple[Complexes, Floats]:
    """Take the harmonics off one at a time. They are nearly orthogonal, so two passes settle it."""
    length = len(samples)
    residual, envelopes = samples.copy(), np.zeros((len(orders), POWERS), np.complex128)
    cosine, sine = np.empty(length), np.empty(length)
    for _ in range(2):
        for place in range(len(orders)):
            fill_carrier(cycles * orders[place], -1.0, 2 / length, cosine, sine)
            # The small ridge holds a harmonic at half the sample rate, which has no sine part.
            cc, ss = inner(cosine, cosine) + 1e-4 * length, inner(sine, sine) + 1e-4 * length
            cs, c, s = inner(cosine, sine), inner(cosine, residual), inner(sine, residual)
            a, b = (c * ss - s * cs) / (cc * ss - cs * cs), (s * cc - c * cs) / (cc * ss - cs * cs)
            for n in range(length):
                residual[n] -= a * cosine[n] + b * sine[n]
            envelopes[place, 0] += complex(a, -b)
    # Two harmonics that share a bin beat slowly, which shows as a slope in the one that took both.
    noise = inner(residual, residual) / length
    for place in range(len(orders)):
        fill_carrier(cycles * orders[place], -1.0, 2 / length, cosine, sine)
        for n in range(length):
            cosine[n] *= n * (2 / length) - 1
            sine[n] *= n * (2 / length) - 1
        cc, ss = inner(cosine, cosine) + 1e-4 * length, inner(sine, sine) + 1e-4 * length
        a, b = inner(cosine, residual) / cc, inner(sine, residual) / ss
        if a * a * cc + b * b * ss > _SIGNIFICANT_SLOPE * noise:
            for n in range(length):
                residual[n] -= a * cosine[n] + b * sine[n]
            envelopes[place, 1] = complex(a, -b)
    return envelopes, residual
