"""Random numbers for a simulated chain. Each error has a generator of its own."""

import math
import zlib
from collections.abc import Callable
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy import optimize, special

from gumstream.arrays import Floats
from gumstream.metrology.chain import Chain, RandomError, StaticError
from gumstream.metrology.shapes import Shape

Draw = Callable[[int], Floats]
"""Gives so many more values of a sequence."""


class Held:
    """A value for each sample, drawn anew every so many samples, or with None only once."""

    def __init__(self, draw: Draw, every: int | None) -> None:
        self._draw, self._every = draw, every
        self._turn, self._value = -1, draw(1)

    def over(self, start: int, count: int) -> Floats:
        """For successive runs of samples. The lead-in, before sample 0, has a draw of its own."""
        if self._every is None:
            return np.asarray(self._value[0])
        turns = np.maximum(np.arange(start, start + count) // self._every, -1) - self._turn
        values = np.concatenate([self._value, self._draw(int(turns[-1]))])
        self._turn, self._value = self._turn + int(turns[-1]), values[-1:]
        return np.asarray(values[turns])


class Draws:
    def __init__(self, chain: Chain, seed: int) -> None:
        self._seed = seed
        self._groups = {member: group for group in chain.correlations for member in group.members}
        shapes = {
            (stage.name, error.name): error.distribution.shape
            for stage in chain.stages
            for error in stage.errors
            if isinstance(error, StaticError | RandomError)
        }
        self._mixing = {
            group: _mixing([shapes[member] for member in group.members], group.coefficient)
            for group in chain.correlations
        }

    def generator(self, *names: str) -> np.random.Generator:
        """Keyed by name, so that a change to one error leaves the others' draws as they were."""
        return np.random.default_rng([self._seed, *(zlib.crc32(name.encode()) for name in names)])

    def normal(self, *names: str) -> Draw:
        return self.generator(*names).standard_normal

    def of(self, shape: Shape, stage: str, error: str) -> Draw:
        """Values of mean 0 and deviation 1, correlated with other errors' as the chain says."""
        generator = self.generator(stage, error)
        if (group := self._groups.get((stage, error))) is None:
            return lambda count: shape.draw(generator, count)
        # Every member replays the group's normal vectors, and takes its own part of each.
        shared = self.generator("correlation", group.name, *group.members[0])
        weights = self._mixing[group][group.members.index((stage, error))]

        def draw(count: int) -> Floats:
            normal = shared.standard_normal((count, len(weights))) @ weights
            return shape.quantile(special.ndtr(normal))

        return draw


def _mixing(shapes: list[Shape], coefficient: float) -> Floats:
    """A row of weights for each error, which make its normal variable out of independent ones."""
    matrix = np.eye(len(shapes))
    for i, j in combinations(range(len(shapes)), 2):
        matrix[i, j] = matrix[j, i] = _between_normals(shapes[i], shapes[j], coefficient)
    values, vectors = np.linalg.eigh(matrix)
    rows = vectors * np.sqrt(np.maximum(values, 0))
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


@lru_cache
def _between_normals(first: Shape, second: Shape, coefficient: float) -> float:
    """The correlation of two normal variables that gives the errors theirs, or the nearest."""
    x, y = np.meshgrid(*[np.linspace(-5, 5, 151)] * 2)
    chance = np.exp(-(x**2 + y**2) / 2).ravel()
    one = first.quantile(special.ndtr(x.ravel()))

    def excess(rho: float) -> float:
        other = second.quantile(special.ndtr(rho * x + np.sqrt(1 - rho**2) * y).ravel())
        (a, both), (_, b) = np.cov(one, other, aweights=chance)
        return float(both / np.sqrt(a * b)) - coefficient

    end = math.copysign(1, coefficient)
    return end if end * excess(end) <= 1e-9 else float(optimize.brentq(excess, -end, end))
