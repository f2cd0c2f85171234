"""Sources of error, as they stand in the samples that enter the algorithm."""

from dataclasses import dataclass, field

from gumstream.arrays import Floats, Integers
from gumstream.metrology.conditions import Conditions, Spectrum, Tones
from gumstream.metrology.shapes import Shape


@dataclass(frozen=True)
class Source:
    """`name` stays the same while `frequency` moves, so that it can label a series."""

    name: str
    stage: str
    kind: str
    frequency: float | None = None


@dataclass(frozen=True, eq=False)
class Static:
    source: Source
    shape: Shape
    standard: float
    """Negative where the chain mirrors the shape."""


@dataclass(frozen=True, eq=False)
class Random:
    source: Source
    shape: Shape
    """Not normal only where the samples are independent."""
    power: Floats
    """The variance in each cell of the grid."""
    sign: float = 1.0


@dataclass(frozen=True, eq=False)
class Quantisation:
    source: Source
    noise: Random
    undithered: float
    """From 0 to 1: how much of the error stands still, because too little stirs the input."""
    tracked: bool


@dataclass(frozen=True, eq=False)
class Gain:
    source: Source
    shape: Shape
    relative: float
    floor: float


@dataclass(frozen=True, eq=False)
class Family:
    """Sinusoids that are harmonics of one fundamental, by their places among the sinusoids."""

    members: Integers
    orders: Integers


@dataclass(frozen=True, eq=False)
class SampleErrors:
    conditions: Conditions
    confidence: float
    static: list[Static] = field(default_factory=list)
    random: list[Random] = field(default_factory=list)
    quantisation: list[Quantisation] = field(default_factory=list)
    measured: Spectrum | None = None
    """Its floor is the measured noise, quantisation included. Its lines are among `sinusoids`."""
    sinusoids: Tones = field(default_factory=Tones)
    """Dynamic errors. Past the last of `sinusoid_sources` they are too many to list one by one."""
    sinusoid_sources: list[Source] = field(default_factory=list)
    families: list[Family] = field(default_factory=list)
    uncertain_tones: list[tuple[Source, Floats]] = field(default_factory=list)
    """For a response that is not known exactly: the error's variance at each tone of the signal."""
    uncertain_gains: list[tuple[float, Floats]] = field(default_factory=list)
    """The gain's part in each of those: its deviation at the level, and its variance at each tone.

    The level's is among `static` as well.
    """
    gain: list[Gain] = field(default_factory=list)
    follows_signal: bool = False
    """A quantiser's error is declared as white, but too little stirs its input for that."""
