"""The last step of a chain: from a value to the sample that a device would send."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gumstream.arrays import Floats
from gumstream.metrology.chain import Chain, QuantisationError, RandomError, Samples, Stage

FEWEST_CODES = 63
"""Whole-number limits closer than this, such as ±10, are a range in some unit and not codes."""


@dataclass(frozen=True)
class Converter:
    """Rounding to whole codes is an error, which the chain has counted already in one of two ways.

    A quantiser of the last stage gives way to it, wholly or in part. Failing that, it is part of
    that stage's noise, as it is in any noise that was measured on the codes.
    """

    samples: Samples
    whole: bool
    last_stage: Stage
    """With what the rounding leaves of its quantiser."""
    noise_with_rounding: str | None = None
    """The last stage's error whose variance includes the rounding's."""

    @classmethod
    def of(cls, chain: Chain) -> "Converter":
        samples, last = chain.samples, chain.stages[-1] if chain.stages else Stage("")
        code = abs(samples.scale)
        if samples.limits is None or any(limit % 1 for limit in samples.limits):
            return cls(samples, False, last)
        steps = [error for error in last.errors if isinstance(error, QuantisationError)]
        if one_code := [error for error in steps if math.isclose(error.step, code, rel_tol=1e-3)]:
            errors = tuple(error for error in last.errors if error is not one_code[-1])
            return cls(samples, True, replace(last, errors=errors))
        scaled = samples.scale != 1 or samples.offset != 0
        if not scaled or samples.limits[1] - samples.limits[0] < FEWEST_CODES:
            return cls(samples, False, last)
        if steps and (widest := max(steps, key=lambda error: error.step)).step > code:
            narrowed = replace(widest, step=math.sqrt(widest.step**2 - code**2))
            errors = tuple(narrowed if error is widest else error for error in last.errors)
            return cls(samples, True, replace(last, errors=errors))
        white = [e for e in last.errors if isinstance(e, RandomError) and not e.spectrum]
        loudest = max(white, key=lambda error: error.distribution.standard, default=None)
        return cls(samples, True, last, loudest.name if loudest else None)

    def sample(self, values: Floats) -> NDArray[Any]:
        raw = values / self.samples.scale + self.samples.offset
        if self.samples.limits is None:
            return raw
        low, high = self.samples.limits
        raw = np.clip(raw, low, high)
        if not self.whole:
            return raw
        types = (np.int16, np.uint16, np.int32)
        fitting = (t for t in types if np.iinfo(t).min <= low and high <= np.iinfo(t).max)
        return np.rint(raw).astype(next(fitting, np.float64))
