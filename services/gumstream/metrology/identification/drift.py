"""The zero's drift with temperature, from a log of a steady input."""

from dataclasses import dataclass

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import GumstreamError
from gumstream.metrology.identification.lines import Line, widening

FEWEST_READINGS, SMALLEST_SPAN = 8, 2.0
_BLOCKS = 24


@dataclass(frozen=True, eq=False)
class Drift:
    line: Line
    """Through the means of successive blocks of the log: value against °C."""
    standard: float
    """Of the slope, widened for the few independent blocks."""
    rest: float
    """The blocks' deviation about the line, where noise does not explain it."""
    sensor: float
    """The deviation of a reading: its noise, or its resolution."""
    coldest: float
    warmest: float


def fit_drift(name: str, values: Floats, readings: Floats) -> Drift:
    """`readings` is NaN where the log has none.

    Blocks are fitted and not samples: slow noise would make the slope look far surer than it is,
    and the sensor's noise would flatten it.
    """
    read = np.flatnonzero(np.isfinite(readings))
    if len(read) < FEWEST_READINGS:
        raise GumstreamError(
            f"{name}: {len(read)} temperature readings are too few; log {FEWEST_READINGS} or more "
            "while the chain warms and cools, with its input steady"
        )
    temperature = np.interp(np.arange(read[0], read[-1] + 1), read, readings[read])
    blocks = min(_BLOCKS, len(read))
    x = np.array([block.mean() for block in np.array_split(temperature, blocks)])
    runs = np.array_split(values[read[0] : read[-1] + 1], blocks)
    y = np.array([run.mean() for run in runs])
    if np.ptp(x) < SMALLEST_SPAN:
        raise GumstreamError(
            f"{name}: the temperature moves by only {np.ptp(x):.2g} K; log one slow swing of at "
            f"least {SMALLEST_SPAN:g} K, and better the whole range of use, with the input steady"
        )
    line = Line.through(x, y)
    rest = line.residuals
    # Neighbouring residuals that are alike, as with a lag or a creep, count as fewer blocks.
    alike = float(np.clip(rest[1:] @ rest[:-1] / (rest @ rest + 1e-300) + 2 / blocks, 0, 0.9))
    independent = blocks * (1 - alike) / (1 + alike)
    standard = line.slope_standard * np.sqrt(blocks / independent)
    wider, sensor = widening(max(independent - 2, 2)), _sensor(readings[read])
    noise = np.diff(values).var() / 2 / len(runs[0])
    noise += (line.slope * sensor) ** 2 * blocks / len(read)
    excess = line.scatter**2 - noise
    return Drift(
        line,
        float(standard * wider),
        float(wider * np.sqrt(excess)) if excess > noise else 0.0,
        sensor,
        float(temperature.min()),
        float(temperature.max()),
    )


def _sensor(readings: Floats) -> float:
    # A reading that is repeated on every row until the next one counts once.
    changed = readings[np.flatnonzero(np.diff(readings, prepend=np.nan))]
    resolution = float(np.diff(np.unique(readings)).min())
    noise = float(np.diff(changed, 2).std() / np.sqrt(6)) if len(changed) > 3 else 0.0
    return max(noise, resolution / float(np.sqrt(12)))
