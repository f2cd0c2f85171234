"""Offset, scale, nonlinearity and noise, from recordings of known steady levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from gumstream.arrays import Floats
from gumstream.errors import GumstreamError
from gumstream.metrology.identification.applied import Measurement
from gumstream.metrology.identification.lines import Line

FEWEST_LEVELS, FEWEST_SAMPLES = 3, 16
ROUNDING = 1 / 12
"""The variance of rounding to a whole code."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """`sample = offset + sensitivity * value`. Errors are in the samples' own unit."""

    line: Line
    whole: bool
    """The samples are whole codes."""
    deviations: Floats
    """Each recording's standard deviation."""
    noise: float
    """Without the rounding to whole codes."""
    noise_freedom: int
    spectrum: tuple[tuple[float, float], ...]
    """The noise's relative amplitude density; empty where it is white."""
    nonlinearity: float
    errors: Floats
    """Every sample's distance from the line."""

    def expanded(self, confidence: float) -> float:
        """The half-width that holds a single sample's error, counted and not modelled."""
        return float(np.quantile(np.abs(self.errors), confidence))


def calibrate(levels: Sequence[Measurement], rate: float, gain: float = 1.0) -> Calibration:
    """`gain` is the wanted one, from the input to the chain's value.

    The means weigh equally, as what parts them from the line is nonlinearity and not noise.
    """
    applied = gain * np.array([level.applied.level for level in levels])
    if (distinct := len(np.unique(applied))) < FEWEST_LEVELS:
        raise GumstreamError(
            f"the steady recordings are at {distinct} level{'s' * (distinct != 1)}, and a line "
            f"with its uncertainty needs {FEWEST_LEVELS}; record 10 or more across the range"
        )
    for level in levels:
        if len(level.samples) < FEWEST_SAMPLES:
            raise GumstreamError(
                f"{level.name}: {len(level.samples)} samples cannot tell noise from nonlinearity; "
                f"record at least {FEWEST_SAMPLES} at each level, and better thousands"
            )
    whole = not any(np.any(level.samples % 1) for level in levels)
    counts = np.array([len(level.samples) for level in levels])
    variances = np.array([level.samples.var(ddof=1) for level in levels])
    rounding = ROUNDING if whole else 0.0
    _check_steady(levels, np.sqrt(variances), np.sqrt(rounding))
    within = float(variances.mean())
    # Rounding that the noise does not dither shows in the means, and not within the recordings.
    explained = float((variances / counts).mean()) + max(rounding - within, 0)
    means = np.array([level.samples.mean() for level in levels])
    line = Line.through(applied, means, explained**0.5)
    _check_straight(levels, line)
    return Calibration(
        line=line,
        whole=whole,
        deviations=np.sqrt(variances),
        noise=float(np.sqrt(max(within - rounding, 0))),
        noise_freedom=int((counts - 1).sum()),
        spectrum=_spectrum(levels, rate, rounding) if within > 2 * rounding else (),
        nonlinearity=float(np.sqrt(line.scatter**2 - line.least_scatter**2)),
        errors=np.concatenate([level.samples for level in levels])
        - np.repeat(line.at(applied), counts),
    )


def _check_steady(levels: Sequence[Measurement], deviations: Floats, rounding: float) -> None:
    usual, worst = max(float(np.median(deviations)), rounding), int(deviations.argmax())
    if deviations[worst] > 20 * usual > 0:
        raise GumstreamError(
            f"{levels[worst].name}: it varies {deviations[worst] / usual:.0f} times as much as the "
            "other steady levels; check its waveform, or record it again once the input has settled"
        )


def _check_straight(levels: Sequence[Measurement], line: Line) -> None:
    span, count = float(np.ptp(line.y)), len(levels)
    if count > FEWEST_LEVELS and line.scatter > 0:
        room = np.maximum(1 - line.leverage(line.x), 1e-12)
        worst = int((line.residuals**2 / room).argmax())
        rest = Line.through(np.delete(line.x, worst), np.delete(line.y, worst), line.least_scatter)
        miss = abs(line.y[worst] - rest.at(line.x[worst]))
        by_chance = -special.stdtrit(rest.freedom, 1e-4 / count) / np.sqrt(room[worst])
        # Below a thousandth of the range, a lone bump is a converter's own, and is counted.
        if miss > max(by_chance * rest.scatter, 1e-3 * span) and rest.slope:
            seen = (line.y[worst] - rest.intercept) / rest.slope
            raise GumstreamError(
                f"{levels[worst].name}: the other levels put it at {seen:.5g}, not at "
                f"{line.x[worst]:.5g}; correct its level, or record it again, within the range"
            )
    if not line.scatter < 0.05 * span:
        raise GumstreamError(
            "the steady recordings do not follow their levels in a straight line; check that each "
            "file has its own level, and record levels across the chain's linear range"
        )


def _spectrum(
    levels: Sequence[Measurement], rate: float, rounding: float
) -> tuple[tuple[float, float], ...]:
    """By octaves, unless every octave is within 10 % of white noise, or within chance of that."""
    length = min(1024, *(len(level.samples) for level in levels))
    centred = [level.samples - level.samples.mean() for level in levels]
    frequency = np.fft.rfftfreq(length, 1 / rate)
    powers = [signal.welch(run, nperseg=length, detrend=False)[1] / 2 for run in centred]
    power = np.maximum(np.mean(powers, axis=0) - rounding, 0)
    starts = 2 ** np.arange(1, int(np.log2(length // 2)))
    octaves = np.split(np.arange(len(power) - 1), starts)[1:]
    density = np.sqrt([power[octave].mean() / power[2:-1].mean() for octave in octaves])
    averaged = sum(map(len, centred)) / length * np.array([len(octave) for octave in octaves])
    if np.all(np.abs(density - 1) < 0.1 + 2 / np.sqrt(averaged)):
        return ()
    middles = [float(frequency[octave].mean()) for octave in octaves]
    return tuple(zip(middles, density.tolist(), strict=True))
