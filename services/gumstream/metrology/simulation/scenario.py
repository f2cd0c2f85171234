"""What happens to a simulated chain as time goes on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gumstream.arrays import Floats

Course = float | Callable[[Floats], Floats]
"""A constant, or a function of an array of seconds since the first sample."""


@dataclass(frozen=True)
class Scenario:
    noise: Course = 1.0
    """A factor on every tracked random error."""
    frequency: Course = 1.0
    """A factor on the signal's frequencies. A function may give a row for each tone."""
    amplitude: Course = 1.0
    """A factor on the signal's tones and, unless it has a row for each tone, on its `rms`."""
    level: Course | None = None
    """The signal's level, in place of the chain's."""
    temperature: Course | None = None
    """The true temperature in °C, in place of a draw from the ambient distribution."""
    sensor_fault: Course = 0.0
    """Added to each reading, beyond the sensor's declared error. NaN is no reading."""


def ramp(before: float, after: float, start: float, end: float) -> Course:
    """A straight line from `before` at `start` seconds to `after` at `end`, and level outside."""
    return lambda seconds: np.interp(seconds, [start, end], [before, after])


def step(before: float, after: float, at: float) -> Course:
    return lambda seconds: np.where(seconds < at, before, after)


def follow(course: Course, seconds: Floats) -> Floats:
    """A course's values. A constant stays one number, which is cheaper to carry through a chain."""
    return np.asarray(course(seconds) if callable(course) else course, np.float64)
