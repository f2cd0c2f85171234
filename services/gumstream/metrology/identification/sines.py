"""The gain and phase at one frequency, from a recording of a known sine (IEEE 1241's sine fit)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from gumstream.arrays import Floats
from gumstream.errors import GumstreamError
from gumstream.metrology.identification.applied import Measurement

FEWEST_CYCLES = 4
_TUNING = 0.01
"""How far a generator's real frequency may be from the stated one."""


@dataclass(frozen=True)
class Point:
    """The response at one frequency. Both uncertainties are relative; zero is not stated."""

    frequency: float
    gain: float
    phase: float | None
    gain_standard: float = 0.0
    phase_standard: float = 0.0


@dataclass(frozen=True)
class Sine:
    """What a recording holds, in the chain's unit."""

    point: Point
    amplitude: float
    level: float
    residual: float
    """The deviation of what is not the sine: noise and distortion."""


@dataclass(frozen=True)
class SignalNoise:
    """The residual's variance is `steady² + (amplitude * ω * jitter)² / 2`."""

    steady: float
    jitter: float


def fit_sine(measurement: Measurement, values: Floats, rate: float) -> Sine:
    """`values` are the samples in the chain's unit.

    The stated frequency stands unless the recording shows another, as it does when the generator's
    clock is not the converter's. The phase is then taken at the first sample, where they agree.
    """
    applied, count = measurement.applied, len(values)
    stated = applied.frequency * count / rate  # in cycles a recording
    folded = abs((stated + count / 2) % count - count / 2)
    if min(folded, count / 2 - folded) < FEWEST_CYCLES:
        raise GumstreamError(
            f"{measurement.name}: {count} samples cannot tell {applied.frequency:g} Hz from a "
            f"multiple of half the sample rate, or from a level; record for longer, "
            f"{FEWEST_CYCLES} cycles at the least, or at another frequency"
        )
    found = _frequency(values, stated)
    phasor, level, rest = _fit(values, found)
    doubt = _doubt(rest, found)
    if not abs(phasor) > 10 * doubt:
        loudest = np.abs(np.fft.rfft(values - values.mean())).argmax() * rate / count
        raise GumstreamError(
            f"{measurement.name}: no clear tone within {_TUNING:.0%} of {applied.frequency:g} Hz "
            f"(the strongest is near {loudest:.4g} Hz); check its frequency and the sample rate, "
            "or record it larger or for longer"
        )
    _check_whole(measurement.name, values, values - rest, abs(phasor))
    relative = doubt / abs(phasor)
    drifts = 2 * np.pi * abs(found - stated) > 5 * np.sqrt(12) * relative
    if not drifts:
        phasor, level, rest = _fit(values, stated)
    ratio, phase = phasor / applied.amplitude, None
    if applied.delay is not None:
        phase = float(np.angle(ratio * np.exp(-2j * np.pi * applied.frequency * applied.delay)))
    point = Point(applied.frequency, abs(ratio), phase, relative, relative * (2 if drifts else 1))
    return Sine(point, abs(phasor), level, float(rest.std()))


def fit_signal_noise(sines: Sequence[Sine]) -> SignalNoise:
    """Jitter is kept only where it stands three of its own deviations clear of zero."""
    variance = np.array([sine.residual**2 for sine in sines])
    slew = np.array([(2 * np.pi * s.point.frequency * s.amplitude) ** 2 / 2 for s in sines])
    flat = SignalNoise(float(np.sqrt(variance.mean())), 0.0)
    if len(sines) < 4 or not variance.min() > 0:
        return flat
    # A variance scatters in proportion to itself.
    design = np.stack([np.ones(len(sines)), slew / slew.max()], axis=1) / variance[:, None]
    (steady, rising), misfit = optimize.nnls(design, np.ones(len(sines)))
    doubt = misfit * np.sqrt(np.linalg.pinv(design.T @ design)[1, 1] / (len(sines) - 2))
    if rising <= 3 * doubt:
        return flat
    return SignalNoise(float(np.sqrt(steady)), float(np.sqrt(rising / slew.max())))


def _check_whole(name: str, values: Floats, fitted: Floats, amplitude: float) -> None:
    """The chain's limits may not be known, so look for a flat top that the sine passes."""
    step = float(np.diff(np.unique(values)).min())
    for side in (1, -1):
        top = (side * values).max()
        flat = np.mean(side * values == top) > 0.02
        if flat and (side * fitted).max() > top + step + 0.01 * amplitude:
            raise GumstreamError(f"{name}: its peaks are clipped; record it again, smaller")


def _fit(values: Floats, cycles: float) -> tuple[complex, float, Floats]:
    angle = 2 * np.pi * cycles / len(values) * np.arange(len(values))
    basis = np.stack([np.sin(angle), np.cos(angle), np.ones(len(values))])
    solution = np.linalg.lstsq(basis @ basis.T, basis @ values)[0]
    return complex(*solution[:2]), float(solution[2]), values - solution @ basis


def _frequency(values: Floats, stated: float) -> float:
    count = len(values)
    spectrum = np.abs(np.fft.fft(values - values.mean(), 4 * count))
    # Stay on this side of the multiples of half the rate, beyond which lies the tone's image.
    zone = stated // (count / 2) * count / 2
    low = max(stated * (1 - _TUNING) - 1, zone + 1)
    high = min(stated * (1 + _TUNING) + 1, zone + count / 2 - 1)
    near = np.arange(int(4 * low), int(4 * high) + 1)
    peak = near[spectrum[near % (4 * count)].argmax()] / 4
    best = optimize.minimize_scalar(
        lambda shift: np.square(_fit(values, peak + shift)[2]).sum(),
        bounds=(-0.3, 0.3),
        options={"xatol": 1e-10},
    )
    return float(peak + best.x)


def _doubt(rest: Floats, cycles: float) -> float:
    """The amplitude's uncertainty, from the noise beside the tone, which may be far from white."""
    beside = (round(cycles) + np.r_[-12:-1, 2:13]) % len(rest)
    return float(np.sqrt(2 * np.mean(np.abs(np.fft.fft(rest)[beside]) ** 2)) / len(rest))
