"""The shapes of errors: distributions of zero mean and unit deviation, which a size then scales."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr, ndtri, stdtr, stdtrit

from gumstream.arrays import Floats, Integers
from gumstream.errors import GumstreamError

SURPLUS = 1e-10
"""Added to a confidence, so that where a gap leaves a choice of intervals the wider is taken."""

_KNOTS = 4097


class Shape(ABC):
    """Immutable and hashable."""

    name: str
    bound: float
    """The largest error, in deviations; infinite if there is none."""
    symmetric: bool = True

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """The probability of an error below each x."""

    @abstractmethod
    def quantile(self, probability: Floats) -> Floats:
        """The inverse of `cdf`."""

    def limits(self, confidence: float) -> tuple[float, float]:
        """The interval that leaves out the same probability on either side."""
        tail = (1 - confidence) / 2
        lower, upper = self.quantile(np.array([tail, 1 - tail]))
        return float(lower), float(upper)

    def coverage_factor(self, confidence: float) -> float:
        """The k for which ±k deviations hold the error."""
        return self.limits(confidence)[1]

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return self.quantile(rng.random(size))


@dataclass(frozen=True)
class Normal(Shape):
    name = "normal"
    bound = math.inf

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(ndtr(x))

    def quantile(self, probability: Floats) -> Floats:
        return np.asarray(ndtri(probability))

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return rng.standard_normal(size)


@dataclass(frozen=True)
class Uniform(Shape):
    name = "uniform"
    bound = math.sqrt(3)

    def cdf(self, x: Floats) -> Floats:
        return np.clip(0.5 + x / (2 * self.bound), 0, 1)

    def quantile(self, probability: Floats) -> Floats:
        return np.asarray(self.bound * (2 * probability - 1))


@dataclass(frozen=True)
class Triangular(Shape):
    name = "triangular"
    bound = math.sqrt(6)

    def cdf(self, x: Floats) -> Floats:
        tail = np.maximum(1 - np.abs(x) / self.bound, 0) ** 2 / 2
        return np.asarray(np.where(x < 0, tail, 1 - tail))

    def quantile(self, probability: Floats) -> Floats:
        tail = np.minimum(probability, 1 - probability)
        return np.asarray(np.copysign(self.bound * (1 - np.sqrt(2 * tail)), probability - 0.5))


@dataclass(frozen=True)
class Arcsine(Shape):
    """A sinusoid seen at a random moment."""

    name = "arcsine"
    bound = math.sqrt(2)

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(0.5 + np.arcsin(np.clip(x / self.bound, -1, 1)) / np.pi)

    def quantile(self, probability: Floats) -> Floats:
        return np.asarray(-self.bound * np.cos(np.pi * probability))


@dataclass(frozen=True)
class Student(Shape):
    """Student's t. See `student`."""

    freedom: float
    scale: float
    """The s/√n that gives a deviation of 1."""
    name: str = field()
    bound = math.inf

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(stdtr(self.freedom, x / self.scale))

    def quantile(self, probability: Floats) -> Floats:
        return np.asarray(self.scale * stdtrit(self.freedom, probability))

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return self.scale * rng.standard_t(self.freedom, size)


@dataclass(frozen=True, eq=False)
class Tabulated(Shape):
    """A distribution function that is straight between knots. A repeated value is a step."""

    name: str = field()
    values: Floats = field(repr=False)
    below: Floats = field(repr=False)
    """The probability at each knot, from 0 to 1."""
    bound: float = field()
    symmetric: bool = field()

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(np.interp(x, self.values, self.below))

    def quantile(self, probability: Floats) -> Floats:
        return np.asarray(np.interp(probability, self.below, self.values))

    def limits(self, confidence: float) -> tuple[float, float]:
        return super().limits(confidence + SURPLUS)

    def coverage_factor(self, confidence: float) -> float:
        if self.symmetric:
            return super().coverage_factor(confidence)
        sizes = np.unique(np.abs(self.values))
        sizes = np.stack([sizes * (1 - 1e-12), sizes * (1 + 1e-12)], axis=1).ravel()
        return float(np.interp(confidence + SURPLUS, self.cdf(sizes) - self.cdf(-sizes), sizes))


def tabulated(name: str, values: Floats, below: Floats) -> Tabulated:
    """A shape from knots that are already in deviations about the mean."""
    mirrored = max(np.abs(values + values[::-1]).max(), np.abs(below + below[::-1] - 1).max())
    values.flags.writeable = below.flags.writeable = False
    return Tabulated(name, values, below, float(np.abs(values).max()), bool(mirrored < 1e-9))


NORMAL: Shape = Normal()
UNIFORM: Shape = Uniform()
TRIANGULAR: Shape = Triangular()
ARCSINE: Shape = Arcsine()
BIAS: Shape = tabulated("bias", np.array([-1.0, -1, 1, 1]), np.array([0, 0.5, 0.5, 1]))
"""An uncorrected error of known size: +1 or -1."""

SHAPES = {shape.name: shape for shape in (NORMAL, UNIFORM, TRIANGULAR, ARCSINE)}


def student(freedom: float) -> Shape:
    """The error of a mean of `freedom + 1` readings (JCGM 101, 6.4.9).

    Up to 2 degrees of freedom there is no variance. The deviation is then that of the normal
    error with the same 95 % interval.
    """
    if not freedom >= 1:
        raise GumstreamError(f"freedom is {freedom:g}; give 1 or more: the readings less one")
    if math.isinf(freedom):
        return NORMAL
    scale = math.sqrt(1 - 2 / freedom) if freedom > 2 else ndtri(0.975) / stdtrit(freedom, 0.975)
    return Student(float(freedom), float(scale), f"student({freedom:g})")


def measured(samples: ArrayLike, name: str = "measured") -> tuple[Shape, float, float]:
    """The shape, the deviation and the mean of samples of an error, each taken as equally likely.

    Samples that are all equal have no shape: they give the normal one, and a deviation of zero.
    """
    ordered = np.sort(np.asarray(samples, dtype=np.float64), axis=None)
    if len(ordered) < 2:
        raise GumstreamError(f"a measured shape needs at least 2 samples, not {len(ordered)}")
    if not (math.isfinite(ordered[0]) and math.isfinite(ordered[-1])):
        raise GumstreamError("a sample of a measured shape is NaN or infinite; remove it")
    if ordered[0] == ordered[-1]:
        return NORMAL, 0.0, float(ordered[0])
    mean, standard = float(ordered.mean()), float(ordered.std())
    ranks, below = _knots(ordered)
    return tabulated(name, (ordered[ranks] - mean) / standard, below), standard, mean


def _knots(ordered: Floats) -> tuple[Integers, Floats]:
    """Each distinct value is a step. Too many are put in groups, each spread evenly."""
    count = len(ordered)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(ordered)) + 1, [count]])
    if len(edges) > _KNOTS:
        # Groups shrink towards both ends, where intervals end.
        even = np.linspace(0, 1, _KNOTS)
        shares = even**4 * (35 - 84 * even + 70 * even**2 - 20 * even**3)
        edges = np.unique(np.rint(count * shares).astype(np.int64))
    ranks = np.stack([edges[:-1], edges[1:] - 1], axis=1).ravel()
    return ranks, np.repeat(edges, 2)[1:-1] / count


@cache
def knot_probabilities() -> Floats:
    """Where to tabulate a smooth shape: from 1e-12 to 1 - 1e-12, with tails in steps of 1.5 %."""
    return np.asarray(expit(np.linspace(-27.6, 27.6, 3681)))


def sized(
    shape: Shape,
    confidence: float,
    *,
    std: float | None = None,
    half_width: float | None = None,
    expanded: float | None = None,
) -> float:
    """The deviation of an error whose size is given in one of the three ways."""
    sizes = {"std": std, "half_width": half_width, "expanded": expanded}
    given = [(key, size) for key, size in sizes.items() if size is not None]
    if len(given) != 1:
        found = "sized by " + " and ".join(key for key, _ in given) if given else "no size"
        raise GumstreamError(f"{found}; give one of std, half_width and expanded")
    key, size = given[0]
    if not 0 <= size < math.inf:
        raise GumstreamError(f"{key} is {size:g}; give a finite size, zero or more")
    if key == "std":
        return size / shape.scale if isinstance(shape, Student) else size
    if key == "expanded":
        if (factor := shape.coverage_factor(confidence)) == 0:
            raise GumstreamError(f"the {shape.name} shape is nearly always zero; give std")
        return size / factor
    if math.isinf(shape.bound):
        raise GumstreamError(f"a {shape.name} error has no half_width; give std or expanded")
    return size / shape.bound
