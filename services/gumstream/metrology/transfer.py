"""Refers a chain's declared errors to its samples, through the stages that follow each one."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gumstream.arrays import Complexes, Floats
from gumstream.metrology import chain as declared
from gumstream.metrology.chain import Chain, Distribution, Stage, Tone
from gumstream.metrology.conditions import Tones
from gumstream.metrology.correlation import correlated
from gumstream.metrology.grid import Grid
from gumstream.metrology.responses import response_at
from gumstream.metrology.shapes import NORMAL, UNIFORM
from gumstream.metrology.sources import Gain, Random, Source, Static


def real_transfer(stages: Sequence[Stage], frequency: Floats) -> Complexes:
    factors = tuple(factor for stage in stages for factor in stage.response)
    return response_at(factors, frequency) * _gain(stages)


def ideal_transfer(stages: Sequence[Stage], frequency: Floats) -> Complexes:
    factors = tuple(factor for stage in stages for factor in stage.ideal)
    return response_at(factors, frequency) * _gain(stages)


def power_gain(stages: Sequence[Stage], grid: Grid) -> Floats:
    """`abs(G)²` in each cell."""
    return grid.mean_of(lambda frequency: abs(real_transfer(stages, frequency)) ** 2)


def as_phasors(tones: Sequence[Tone], through: Sequence[Stage]) -> Tones:
    frequency = np.array([tone.frequency for tone in tones], np.float64)
    phasor = np.array([-1j * t.amplitude * np.exp(1j * t.phase) for t in tones], np.complex128)
    return Tones(frequency, phasor * real_transfer(through, frequency))


@dataclass
class ReferredErrors:
    """The errors that do not depend on the signal, and the makings of those that do."""

    static: list[Static] = field(default_factory=list)
    tracked: list[Random] = field(default_factory=list)
    untracked: list[Random] = field(default_factory=list)
    quantisers: list[tuple[Random, bool]] = field(default_factory=list)
    """Each with whether it is tracked."""
    dither: list[float] = field(default_factory=list)
    """For each quantiser, the variance of the noise before it."""
    interference: list[tuple[Source, Tones]] = field(default_factory=list)
    gain: list[Gain] = field(default_factory=list)
    jitter: list[tuple[Source, float, Sequence[Stage]]] = field(default_factory=list)
    """Each with the stages that follow it."""
    responses: list[tuple[Source, Floats]] = field(default_factory=list)
    per_kelvin: float = 0.0
    """Every stage's drift has the one cause, so they add with their signs [4.87]."""
    per_kelvin_variance: float = 0.0
    drifting: list[Source] = field(default_factory=list)
    bias: float = 0.0
    """The means of measured distributions."""

    @classmethod
    def of(cls, chain: Chain, grid: Grid) -> "ReferredErrors":
        errors = cls()
        for number, stage in enumerate(chain.stages, 1):
            for error in stage.errors:
                errors._refer(error, stage.name, chain.stages[number:], grid)
        for correlation in chain.correlations:
            errors._correlate(correlation)
        return errors

    def _refer(self, error: declared.Error, stage: str, after: Sequence[Stage], grid: Grid) -> None:
        steady = float(real_transfer(after, np.zeros(1))[0].real)

        def source(kind: str) -> Source:
            return Source(error.name, stage, kind)

        match error:
            case declared.StaticError(distribution=size):
                self.static.append(Static(source("static"), size.shape, size.standard * steady))
                self.bias += size.mean * steady
            case declared.TemperatureError():
                self.per_kelvin += error.per_kelvin * steady
                self.per_kelvin_variance += (error.per_kelvin_standard * steady) ** 2
                self.drifting.append(source("temperature"))
            case declared.RandomError(distribution=size):
                random = _random(source("random"), size, error.spectrum, after, grid)
                (self.tracked if error.tracked else self.untracked).append(random)
                self.bias += size.mean * steady
            case declared.QuantisationError():
                size = Distribution(UNIFORM, error.step / 12**0.5)
                random = _random(source("quantisation"), size, (), after, grid)
                before = [*self.tracked, *(each for each, _ in self.quantisers)]
                self.dither.append(sum(float(each.power.sum()) for each in before))
                self.quantisers.append((random, error.tracked))
            case declared.DynamicError(tone=tone):
                hum = Source(error.name, stage, "dynamic", tone.frequency)
                self.interference.append((hum, as_phasors([tone], after)))
            case declared.GainError(distribution=size):
                floor = error.floor * abs(steady)
                self.gain.append(Gain(source("gain"), size.shape, size.standard, floor))
            case declared.JitterError(distribution=size):
                self.jitter.append((source("jitter"), size.standard, after))
            case declared.ResponseError():
                self.responses.append((source("response"), np.array(error.table)))

    def _correlate(self, correlation: declared.Correlation) -> None:
        """Errors with one cause become one source before anything is combined [2.84]."""

        def belongs(error: Static | Random) -> bool:
            return (error.source.stage, error.source.name) in correlation.members

        if statics := list(filter(belongs, self.static)):
            shapes, sizes = [e.shape for e in statics], [e.standard for e in statics]
            shape, standard = correlated(shapes, sizes, correlation.coefficient)
            self.static[:] = [error for error in self.static if not belongs(error)]
            self.static.append(Static(Source(correlation.name, "", "static"), shape, standard))
        for errors in (self.tracked, self.untracked):
            if randoms := list(filter(belongs, errors)):
                sizes = [error.sign * float(error.power.sum()) ** 0.5 for error in randoms]
                shapes = [error.shape for error in randoms]
                shape, standard = correlated(shapes, sizes, correlation.coefficient)
                power = np.sum([error.power for error in randoms], axis=0)
                power *= standard**2 / (power.sum() or 1)
                source = Source(correlation.name, randoms[0].source.stage, "random")
                errors[:] = [error for error in errors if not belongs(error)]
                errors.append(Random(source, shape, power))


def _gain(stages: Sequence[Stage]) -> float:
    gain = 1.0
    for stage in stages:
        gain *= stage.gain
    return gain


def _random(
    source: Source,
    size: Distribution,
    spectrum: tuple[tuple[float, float], ...],
    after: Sequence[Stage],
    grid: Grid,
) -> Random:
    def form(frequency: Floats) -> Floats:
        knots = np.array(spectrum or [(0.0, 1.0)]).T
        return np.asarray(np.interp(frequency, *knots) ** 2)

    passed = grid.mean_of(lambda f: abs(real_transfer(after, f)) ** 2 * form(f))
    passed /= grid.mean_of(form) @ grid.white or 1
    # Filtering mixes the samples, which makes any shape nearly normal unless one tap prevails.
    prevails = (np.sqrt(passed) @ grid.white) ** 2 >= 0.95 * (passed @ grid.white)
    power = passed * grid.white * size.standard**2
    return Random(source, size.shape if prevails else NORMAL, power, float(np.sign(_gain(after))))
