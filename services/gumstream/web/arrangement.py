"""A chain's outputs as the page sets them out: in a few groups, on a plot for each unit."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, groupby

import numpy as np

from gumstream.arrays import Floats
from gumstream.metrology.budget import Budget
from gumstream.metrology.outputs import Outputs
from gumstream.store.summaries import MOST_BANDS, Summary

MOST_GROUPS = 12


@dataclass(frozen=True)
class Group:
    """A band or, where there are too many to tell apart, several neighbours."""

    number: int
    name: str
    unit: str
    bands: tuple[str, ...]
    positions: range

    def worst(self, expanded: Floats) -> int:
        """The position of its output with the largest U."""
        first, end = self.positions.start, self.positions.stop
        return first + int(np.argmax(expanded[first:end]))


@dataclass(frozen=True)
class Arrangement:
    outputs: Outputs
    unit: str

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        groups: list[Group] = []
        size, slices = math.ceil(len(self.outputs.bands) / MOST_GROUPS), self.outputs.slices
        for pattern, alike in groupby(self.outputs.bands, lambda band: band.unit):
            run = [band.name for band in alike]
            for names in (run[first : first + size] for first in range(0, len(run), size)):
                name = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
                positions = range(slices[names[0]].start, slices[names[-1]].stop)
                unit = pattern.format(self.unit)
                groups.append(Group(len(groups), name, unit, tuple(names), positions))
        return tuple(groups)

    @cached_property
    def by_unit(self) -> dict[str, list[Group]]:
        units = dict.fromkeys(group.unit for group in self.groups)
        return {unit: [group for group in self.groups if group.unit == unit] for unit in units}

    @cached_property
    def first_bands(self) -> list[int]:
        return [0, *accumulate(len(group.bands) for group in self.groups[:-1])]

    def worst(self, expanded: Floats) -> int:
        """The output with the largest U, of those in the first band's unit."""
        groups = self.by_unit[self.groups[0].unit]
        return max((group.worst(expanded) for group in groups), key=expanded.item)

    @cached_property
    def summarised(self) -> frozenset[str]:
        """The bands of which Redis keeps a history."""
        return frozenset(band.name for band in self.outputs.bands[:MOST_BANDS])

    def group_of(self, position: int) -> Group:
        return next(group for group in self.groups if position in group.positions)

    def fits(self, summary: Summary) -> bool:
        """Not where it was made by a chain with other bands, or in another unit."""
        return summary.unit == self.unit and summary.bands.keys() == self.summarised


def arrange(budget: Budget) -> Arrangement:
    """Equal chains share one, so that thousands of outputs are named only once."""
    return _shared(budget.outputs, budget.unit)


_shared = lru_cache(maxsize=256)(Arrangement)
