"""Where too little noise stirs a quantiser, its error follows the signal and is not white."""

import math

from gumstream.metrology.propagation import LinearPropagation, OutputErrors
from gumstream.metrology.sources import SampleErrors

ENOUGH = 0.35
"""Steps of noise. Less leaves over 9 % of the error's first harmonic."""


def quantiser(errors: SampleErrors) -> tuple[float, float]:
    """The coarsest quantiser's step, or 0, and the deviation of the noise that stirs it."""
    own = [float(each.noise.power.sum()) for each in errors.quantisation]
    if not any(own):
        return 0.0, 0.0
    conditions = errors.conditions
    stirring = conditions.noise_standard**2 - max(own)
    if conditions.broadband is not None:
        stirring = max(stirring, conditions.broadband.variance - max(own))
    return math.sqrt(12 * max(own)), math.sqrt(max(stirring, 0))


def lacks_dither(errors: SampleErrors) -> bool:
    step, noise = quantiser(errors)
    return noise < ENOUGH * step and len(errors.conditions.tones) > 0


class Undithered(LinearPropagation):
    """For narrow bands, which tell the harmonics of a quantised tone from white noise."""

    def typical(self, errors: SampleErrors) -> OutputErrors:
        found = super().typical(errors)
        # Once the noise is measured, those harmonics are among its lines.
        found.approximate |= errors.measured is None and lacks_dither(errors)
        return found
