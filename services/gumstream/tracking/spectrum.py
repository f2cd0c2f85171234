"""Spectra of a run of samples: the periodogram, its floor, and the lines that stand above it."""

from functools import lru_cache

import numpy as np

from gumstream.arrays import Floats, Integers, compiled, compiled_strictly
from gumstream.metrology.conditions import Spectrum, Tones
from gumstream.metrology.grid import Grid
from gumstream.tracking.regression import inner

MOST_LINES = 6
LOBE = 2
"""A line spreads this many bins to either side."""
_FLOOR_BINS = 32
_POOLED_BINS = 64
_HANN_EFFICIENCY = 18 / 35


def periodogram(samples: Floats) -> Floats:
    """The variance in each bin, under a Hann taper. The length is a power of two."""
    return _power(np.fft.rfft(samples * _taper(len(samples))))


def centred(samples: Floats) -> Floats:
    """The samples less their mean under the taper, which leaves nothing to leak from bin 0."""
    taper = _taper(len(samples))
    return np.asarray(samples - inner(samples, taper) / (4 / 3) ** 0.5)


@lru_cache(maxsize=32)
def _taper(length: int) -> Floats:
    hann = np.sin(np.pi * np.arange(length) / length) ** 2
    return np.asarray(hann * (16 / 3) ** 0.5 / length)


@compiled
def _power(transform: np.ndarray) -> Floats:
    power = np.empty(len(transform))
    for k in range(len(power)):
        power[k] = transform[k].real ** 2 + transform[k].imag ** 2
    power[0] /= 2
    power[-1] /= 2
    return power


@compiled
def floor_of(power: Floats) -> Floats:
    """The level about each bin, lines aside: a mean in which no bin counts more than fourfold."""
    floor = np.empty(len(power))
    blocks = max((len(power) - 1) // _FLOOR_BINS, 1)
    for block in range(blocks):
        first = block * _FLOOR_BINS
        part = power[first : first + _FLOOR_BINS]
        level = np.inf
        for _ in range(200):
            total = 0.0
            for k in range(len(part)):
                total += min(part[k], 4 * level)
            before, level = level, total / len(part)
            if level >= 0.9 * before:
                break
        for k in range(first, len(power) if block == blocks - 1 else first + _FLOOR_BINS):
            floor[k] = level
    return floor


@compiled_strictly
def strongest_peaks(power: Floats, least: Floats, most: int) -> tuple[Floats, Floats]:
    """The place in bins and the power of local maxima above `least`, strongest first."""
    places, powers = np.zeros(most), np.zeros(most)
    count, last = 0, len(power) - 1
    for k in range(1, last + 1):
        if power[k] <= least[k] or (count == most and power[k] * 2.2 < powers[-1]):
            continue
        total = moment = 0.0
        for near in range(max(k - LOBE, 0), min(k + LOBE, last) + 1):
            if power[near] > power[k] and near > 0:
                break
            total += power[near]
            moment += power[near] * near
        else:
            if count < most or total > powers[-1]:
                rank = min(count, most - 1)
                while rank and powers[rank - 1] < total:
                    places[rank], powers[rank] = places[rank - 1], powers[rank - 1]
                    rank -= 1
                places[rank], powers[rank] = moment / total, total
                count = min(count + 1, most)
    return places[:count], powers[:count]


def spectrum_of(power: Floats, averaged: int, grid: Grid, most_lines: int = MOST_LINES) -> Spectrum:
    """Split the mean of `averaged` periodograms into lines and a floor on the grid."""
    length = 2 * (len(power) - 1)
    floor = floor_of(power)
    # Noise alone passes these about once in a thousand spectra.
    places, _ = strongest_peaks(power, floor * (18 if averaged == 1 else 10), 2 * most_lines)
    rest, places, amplitudes = _take_lines(power, floor, places, most_lines)
    if (stretch := grid.span // length) > 1:
        rest = np.repeat(rest / stretch, stretch)[stretch // 2 :][: grid.span // 2 + 1]
        rest[: stretch // 2] *= 2  # the end bins are half as wide as the others
        rest[-stretch // 2 :] *= 2
    freedom = 2 * _HANN_EFFICIENCY * (1 + 0.9 * (averaged - 1)) / stretch
    lines = Tones(places * (grid.rate / length), amplitudes.astype(np.complex128))
    return Spectrum(*_pool(rest, grid.edges, grid.white, freedom), lines)


@compiled_strictly
def _take_lines(
    power: Floats, floor: Floats, places: Floats, most: int
) -> tuple[Floats, Floats, Floats]:
    rest, found, amplitudes = power.copy(), np.zeros(most), np.zeros(most)
    count, last = 0, len(power) - 1
    for place in places:
        k = int(place + 0.5)
        # Drift rises towards the lowest bins, and is no line; nor is a hump of noise.
        if count == most or k <= LOBE:
            continue
        beside = min(power[k - LOBE - 1], power[min(k + LOBE + 1, last)])
        if beside > power[k] / 8 or power[k - LOBE - 1] > 2 * power[k]:
            continue
        excess = 0.0
        for near in range(k - LOBE, min(k + LOBE, last) + 1):
            excess += rest[near] - floor[near]
            rest[near] = floor[near]
        if excess > 0:
            found[count], amplitudes[count] = place, np.sqrt(2 * excess)
            count += 1
    return rest, found[:count], amplitudes[:count]


@compiled_strictly
def _pool(
    power: Floats, edges: Integers, white: Floats, freedom: float
) -> tuple[Floats, Integers, Floats]:
    """Sum bins into cells, and let neighbouring cells that do not differ share one estimate.

    A narrow output would otherwise rest on a handful of degrees of freedom. Cells differ by
    Bartlett's test, at about one chance in five hundred; then their run is halved.
    """
    cells = len(white)
    cell_power, logarithm = np.zeros(cells), np.zeros(cells)
    for cell in range(cells):
        for k in range(edges[cell], edges[cell + 1]):
            cell_power[cell] += power[k]
        logarithm[cell] = np.log(cell_power[cell] / white[cell] + 1e-300)
    per_share = freedom * (len(power) - 1)
    segment, freedoms = np.zeros(cells, np.int64), np.zeros(cells)
    first = count = 0
    while first < cells:
        width = _POOLED_BINS
        while edges[first] % width:
            width //= 2
        while True:
            end, total, share, spread = first, 0.0, 0.0, 0.0
            while end < cells and (
                end == first or edges[end + 1] <= edges[first] + width + (end + 1 == cells)
            ):
                total += cell_power[end]
                share += white[end]
                spread += white[end] * logarithm[end]
                end += 1
            others = end - first - 1
            statistic = per_share * (share * np.log(total / share + 1e-300) - spread)
            statistic /= 1 + (others + 1) / (3 * per_share * share)
            if not others or statistic < others + 4 * np.sqrt(2 * others) + 3:
                break
            width //= 2
        for cell in range(first, end):
            cell_power[cell], segment[cell] = total * white[cell] / share, count
        # Under the taper even a single bin has the two degrees of freedom of a plain one.
        freedoms[count] = per_share * share + freedom
        first, count = end, count + 1
    return cell_power, segment, freedoms[:count]
