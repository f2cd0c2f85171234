"""Where too little noise stirs a quantiser, its error follows the signal and is not white."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import j0, j1

from gumstream.arrays import Floats
from gumstream.metrology.chain import Chain
from gumstream.metrology.propagation import LinearPropagation, OutputErrors
from gumstream.metrology.sample_errors import ENOUGH_DITHER
from gumstream.metrology.shapes import UNIFORM
from gumstream.metrology.sources import Quantisation, Random, SampleErrors

_HARMONICS = np.arange(1, 401)
_SIGNS = (-1.0) ** _HARMONICS * np.where(_HARMONICS > 100, 2, 1)
"""A crest on a threshold leaves a tail that falls as a square root: doubling stands in for it."""


@dataclass(frozen=True, eq=False)
class Quantiser:
    """A chain's coarsest quantiser."""

    error: Quantisation
    step: float
    dither: float
    """The deviation of the noise that stirs it."""
    later: tuple[Random, ...]
    """The noise that is added after it, and so does not."""

    @classmethod
    def of(cls, errors: SampleErrors, chain: Chain | None = None) -> "Quantiser | None":
        """Without the chain, all noise is taken to come first."""
        if not errors.quantisation:
            return None
        error = max(errors.quantisation, key=lambda each: each.noise.power.sum())
        own, conditions = float(error.noise.power.sum()), errors.conditions
        if not own:
            return None
        later = _later(chain, errors, error) if chain else ()
        others = [*errors.random, *(each.noise for each in errors.quantisation)]
        stirring = sum(float(each.power.sum()) for each in others) - own
        if errors.measured is not None:
            stirring = errors.measured.variance - own
        if conditions.broadband is not None:
            stirring = max(stirring, conditions.broadband.variance - own)
        stirring -= sum(float(each.power.sum()) for each in later)
        return cls(error, math.sqrt(12 * own), math.sqrt(max(stirring, 0)), later)

    @property
    def undithered(self) -> bool:
        return self.dither < ENOUGH_DITHER * self.step

    @property
    def direct(self) -> bool:
        """Whether its steps reach the samples unfiltered."""
        return self.error.noise.shape is UNIFORM

    def mean_error(self, values: Floats) -> Floats:
        """Over the dither, of which there must be enough."""
        size = self.step / np.pi * _damping(self.step, self.dither)[0]
        return np.asarray(-size * np.sin(2 * np.pi / self.step * values))

    def bias_scatter(self, amplitude: float) -> float:
        """The root mean square of `sine_bias`, which swings with each step of amplitude."""
        series = float((_damping(self.step, self.dither) ** 2 / _HARMONICS**3).sum())
        return self.step * math.sqrt(2 * amplitude * self.step * series) / math.pi**2


def sine_bias(amplitude: Floats, step: float, dither: float, level: float = 0.0) -> Floats:
    """What quantising adds to a sine's mean square, beyond `step² / 12` and the dither's variance.

    This is Kawecka and Krajewski's eq. 9, with the terms that a level adds to it.
    """
    size, turn = step / (np.pi * _HARMONICS), 2 * np.pi * _HARMONICS / step
    angle = np.multiply.outer(amplitude, turn)
    even = (size**2 + 4 * dither**2) * j0(angle) + 2 * amplitude[..., None] * size * j1(angle)
    terms = even * np.cos(turn * level) + 2 * level * size * j0(angle) * np.sin(turn * level)
    return np.asarray(terms @ (_SIGNS * _damping(step, dither)))


def _damping(step: float, dither: float) -> Floats:
    return np.asarray(np.exp(-2 * (np.pi * _HARMONICS * min(dither / step, 1e3)) ** 2))


def _later(chain: Chain, errors: SampleErrors, quantiser: Quantisation) -> tuple[Random, ...]:
    names = [(stage.name, error.name) for stage in chain.stages for error in stage.errors]
    source = quantiser.noise.source
    after = names[names.index((source.stage, source.name)) + 1 :]
    noises = [*errors.random, *(each.noise for each in errors.quantisation)]
    return tuple(each for each in noises if (each.source.stage, each.source.name) in after)


class Undithered(LinearPropagation):
    """For narrow bands, which tell the harmonics of a quantised tone from white noise."""

    def typical(self, errors: SampleErrors) -> OutputErrors:
        found = super().typical(errors)
        # Once the noise is measured, those harmonics are among its lines.
        if errors.measured is None and len(errors.conditions.tones):
            quantiser = Quantiser.of(errors)
            found.approximate |= quantiser is not None and quantiser.undithered
        return found
