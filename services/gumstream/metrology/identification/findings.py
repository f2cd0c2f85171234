"""Everything that a set of measurements says about a chain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import GumstreamError
from gumstream.metrology.chain import Chain
from gumstream.metrology.identification.applied import Measurement, steady_gain, wanted
from gumstream.metrology.identification.drift import Drift, fit_drift
from gumstream.metrology.identification.levels import Calibration, calibrate
from gumstream.metrology.identification.response import FittedResponse, fit_response
from gumstream.metrology.identification.sines import (
    Point,
    SignalNoise,
    Sine,
    fit_signal_noise,
    fit_sine,
)

_MOST_CLIPPED = 1e-3


@dataclass(frozen=True, eq=False)
class TemperatureLog:
    name: str
    samples: Floats
    readings: Floats
    """°C at each sample, or NaN."""


@dataclass(frozen=True, eq=False)
class Findings:
    """What was not measured is None, and stays as `like` has it."""

    like: Chain
    offset: float
    scale: float
    calibration: Calibration | None
    sines: tuple[Sine, ...]
    signal_noise: SignalNoise | None
    response: FittedResponse | None
    """The departure from the wanted response."""
    drift: Drift | None
    level_misses: Floats
    """How far each sine's level is from the stated one."""


def identify(
    like: Chain,
    measurements: Sequence[Measurement] = (),
    table: Sequence[Point] = (),
    log: TemperatureLog | None = None,
) -> Findings:
    """`like` says what the chain is meant to do. Steady levels come first: the rest needs them."""
    rate, offset, scale = like.samples.rate, like.samples.offset, like.samples.scale
    steady = [each for each in measurements if each.applied.waveform == "dc"]
    waves = [each for each in measurements if each.applied.waveform == "sine"]
    for each in (*steady, *waves):
        _check_within(like, each.name, each.samples)
    if log:
        _check_within(like, log.name, log.samples)
    gain = steady_gain(like)
    calibration = None
    if steady:
        if not gain:
            raise GumstreamError(
                f'"{like.name}" is meant to block steady levels, so they cannot calibrate it; '
                "list sines only"
            )
        calibration = calibrate(steady, rate, gain)
        offset, scale = calibration.line.intercept, 1 / calibration.line.slope
    sines = tuple(fit_sine(each, (each.samples - offset) * scale, rate) for each in waves)
    points = [_departure(like, point) for point in (*table, *(sine.point for sine in sines))]
    response = fit_response(points, calibrated=bool(steady)) if points else None
    if response:
        _check_gain(response)
    stated = gain * np.array([each.applied.level for each in waves])
    return Findings(
        like,
        offset,
        scale,
        calibration,
        sines,
        fit_signal_noise(sines) if sines else None,
        response,
        fit_drift(log.name, (log.samples - offset) * scale, log.readings) if log else None,
        np.array([sine.level for sine in sines]) - stated,
    )


def _check_within(like: Chain, name: str, samples: Floats) -> None:
    low, high = like.samples.limits or (-np.inf, np.inf)
    if (share := float(np.mean((samples <= low) | (samples >= high)))) > _MOST_CLIPPED:
        raise GumstreamError(
            f"{name}: {100 * share:.3g} % of its samples are at the limits, {low:g} and {high:g}; "
            "record it again further from them"
        )


def _departure(like: Chain, point: Point) -> Point:
    meant = complex(wanted(like, np.array([point.frequency]))[0])
    if not meant:
        raise GumstreamError(
            f'"{like.name}" is meant to block {point.frequency:g} Hz; leave that frequency out'
        )
    phase = None if point.phase is None else point.phase - float(np.angle(meant))
    return replace(point, gain=point.gain / abs(meant), phase=phase)


def _check_gain(response: FittedResponse) -> None:
    calibrated = response.calibrated
    lowest = response.points[0].frequency
    gain = float(response.rest(np.array([lowest]))[0, 0])
    if abs(np.log(gain)) > 0.2:
        basis = "the steady levels give" if calibrated else "the chain's scale and gains give"
        further = (
            "record a lower frequency"
            if calibrated
            else "add steady levels, or give --like a chain with the wanted gain"
        )
        raise GumstreamError(
            f"the gain at {lowest:g} Hz is {gain:.3g} times what {basis}; check that amplitudes "
            f"are peak values, not peak-to-peak or RMS, or else {further}"
        )
