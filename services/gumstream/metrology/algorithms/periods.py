"""Finds the period of the signal in a window."""

import numpy as np
from scipy import fft

from gumstream.arrays import Floats, compiled

FEWEST_PERIODS = 1.25
"""In a window. The part beyond the first period shows that the signal repeats."""
_UNLIKE = 0.5
"""A mismatch of 0 is a perfect repeat, and 1 is what unrelated samples give."""
_NEARLY_AS_GOOD = 0.03


def find_periods(windows: Floats) -> Floats:
    """Each window's period in samples, or NaN if it has none."""
    length = windows.shape[1]
    centred = windows - windows.mean(axis=1, keepdims=True)
    size = fft.next_fast_len(2 * length, real=True)
    spectrum = np.fft.rfft(centred, size)
    return _periods(centred, np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size))


@compiled
def _periods(windows: Floats, correlations: Floats) -> Floats:
    periods = np.empty(len(windows))
    for row in range(len(windows)):
        samples = windows[row]
        period = _first_repeat(_mismatches(samples, correlations[row]))
        if period > 0:
            # Each multiple of the period is found well enough to tell where a larger one lies.
            multiple, most = 1, max(int(len(samples) / (1.5 * period)), 1)
            period = _return(samples, period, period)
            while multiple < most:
                multiple = min(4 * multiple, most)
                period = _return(samples, multiple * period, period) / multiple
        periods[row] = period if period > 0 else np.nan
    return periods


@compiled
def _mismatches(samples: Floats, correlation: Floats) -> Floats:
    """The mean of `(x[n + lag] - x[n])²` at each lag, over twice the variance."""
    length = len(samples)
    mismatch = np.zeros(min(int(length / FEWEST_PERIODS) + 3, length))
    squares = 2 * correlation[0]
    for lag in range(1, len(mismatch) if squares > 0 else 0):
        squares -= samples[lag - 1] ** 2 + samples[length - lag] ** 2
        mismatch[lag] = (squares / 2 - correlation[lag]) * length / (length - lag) / correlation[0]
    return mismatch


@compiled
def _first_repeat(mismatch: Floats) -> float:
    """The lag of the first dip that is about as deep as any, or 0."""
    start = 1
    while start < len(mismatch) and mismatch[start] < 0.8:
        start += 1
    depths, places = np.full(len(mismatch), np.inf), np.zeros(len(mismatch))
    for lag in range(start + 1, len(mismatch) - 1):
        before, here, after = mismatch[lag - 1], mismatch[lag], mismatch[lag + 1]
        if here < before and here <= after:
            shift = (before - after) / (2 * (before - 2 * here + after))
            places[lag] = lag + shift
            depth = here - (before - after) * shift / 4
            # With few samples to a period, the dip is a cosine's and its floor is lower.
            cosine = (2 - before - after) / (2 - 2 * here)
            if here < 1 and abs(cosine) < 0.95:
                sine = (before - after) / (2 * np.sqrt(1 - cosine**2))
                depth = 1 - np.hypot(1 - here, sine)
            depths[lag] = max(depth, 0.0)
    deepest = depths.min()
    if not deepest < _UNLIKE:
        return 0.0
    first = int(np.argmax(depths <= 1.2 * deepest + _NEARLY_AS_GOOD))
    # Noise ripples the dip's side, so go on to its bottom.
    best = first + int(np.argmin(depths[first : first + first // 4 + 1]))
    return float(places[best])


@compiled
def _return(samples: Floats, guess: float, period: float) -> float:
    """The lag near the guess at which the signal returns to its values.

    It is interpolated between two samples, as T1 is in Novotný and Sedláček's eq. 10, but from
    every pair that the window holds: one pair alone fails at the signal's crest.
    """
    reach, lag, last_step = max(int(period / 32), 1), int(guess), 0
    for _ in range(int(period / 8) + 2):
        count = len(samples) - lag - 1
        if count < 1 or lag < 1:
            break
        early = late = 0.0
        for n in range(count):
            slope = samples[min(n + reach, len(samples) - 1)] - samples[max(n - reach, 0)]
            early += slope * (samples[n + lag] - samples[n])
            late += slope * (samples[n + lag + 1] - samples[n])
        if early == late:
            break
        if early <= 0 <= late:
            return lag + early / (early - late)
        # Each step loses or gains a pair, so the root may fall between this stretch and the last.
        step = 1 if late < 0 and early < 0 else -1
        if step == -last_step:
            return float(lag + (step > 0))
        lag, last_step = lag + step, step
    return guess
