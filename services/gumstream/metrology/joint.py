"""The distribution of an output's error where it is no sum of independent terms."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from statistics import NormalDist

import numpy as np

from gumstream.arrays import Floats, Integers
from gumstream.metrology.combining import Combination

_BINS = 80


@dataclass(frozen=True, eq=False)
class Joint:
    """Figures for some rows of a budget, which stand in place of the combining rule's."""

    rows: Integers
    standard: Floats
    """The root of the mean squared error, so that it counts a bias."""
    expanded: Floats
    lower: Floats
    upper: Floats
    ends: Floats
    """For each row, the two ends of its histogram."""
    histogram: Floats
    """For each row, the probability in each of some equal bins."""

    @classmethod
    def of(cls, rows: Integers, errors: Floats, confidence: float) -> "Joint":
        """From a row of equally likely errors for each."""
        ordered, last = np.sort(errors, axis=1), errors.shape[1] - 1
        tail, rare = round((1 - confidence) / 2 * last), last // 4000
        ends = ordered[:, [rare, last - rare]]
        below = [
            np.searchsorted(row, np.linspace(low, high, _BINS + 1))
            for row, (low, high) in zip(ordered, ends, strict=True)
        ]
        held = round(confidence * last)
        return cls(
            rows,
            np.sqrt(np.mean(np.square(ordered), axis=1)),
            np.partition(abs(ordered), held, axis=1)[:, held].copy(),
            ordered[:, tail].copy(),
            ordered[:, last - tail].copy(),
            ends,
            np.diff(below, axis=1) / (last + 1),
        )

    @classmethod
    def anywhere(cls, rows: Integers, bound: float) -> "Joint":
        """Errors of which nothing is known but their bound."""
        bounds = np.full(len(rows), bound)
        ends, level = np.stack([-bounds, bounds], axis=1), np.ones((len(rows), 1))
        return cls(rows, bounds / 3**0.5, bounds, -bounds, bounds, ends, level)

    @classmethod
    def joined(cls, parts: Sequence["Joint"]) -> "Joint":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def density(self, row: int) -> tuple[Floats, Floats] | None:
        """Errors and their probability density, if the row is one of these and has a spread."""
        places = np.flatnonzero(self.rows == row)
        if not len(places) or not np.ptp(self.ends[places[0]]):
            return None
        low, high = self.ends[places[0]]
        edges = np.linspace(low, high, self.histogram.shape[1] + 1)
        heights = self.histogram[places[0]] / np.diff(edges)
        return np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1)

    def widened(self, variance: Floats, confidence: float) -> "Joint":
        """With a small normal error more in each row of the budget."""
        variance = variance[self.rows]
        more = normal_factor(confidence) * np.sqrt(variance)
        centre, half = (self.upper + self.lower) / 2, np.hypot((self.upper - self.lower) / 2, more)
        growth = half - (self.upper - self.lower) / 2
        return replace(
            self,
            standard=np.sqrt(self.standard**2 + variance),
            expanded=self.expanded + growth,
            lower=centre - half,
            upper=centre + half,
        )

    def imposed(self, combination: Combination, method: str) -> Combination:
        """The GUM's rule knows only u, which the terms already add up to."""
        if method == "gum":
            return combination
        expanded = combination.expanded.copy()
        limits = np.array(
            [-expanded, expanded] if combination.limits is None else combination.limits
        )
        expanded[self.rows], limits[:, self.rows] = self.expanded, (self.lower, self.upper)
        even = (limits == [-expanded, expanded]).all()
        return replace(combination, expanded=expanded, limits=None if even else limits)


def normal_factor(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2)
