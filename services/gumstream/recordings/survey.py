"""One pass over a table, which finds what each of its columns holds."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from gumstream.arrays import Floats
from gumstream.recordings.table import LARGEST_STAMP, Column
from gumstream.recordings.timeline import HEAD, Spacing, Timeline


class Picker:
    """Takes one column's readings and their stamps out of successive blocks."""

    def __init__(self, column: Column, others: tuple[int, ...] = ()) -> None:
        self._column, self._others = column, list(others)
        self._rows = self._own_rows = 0

    def __call__(self, block: Floats) -> tuple[Floats, Floats, Floats]:
        """The readings, their stamps, and stamps that other columns can be aligned by."""
        values, position = block[:, self._column.position], self._column.clock.position
        present = np.isfinite(values)
        if position is not None:
            present &= abs(block[:, position]) < LARGEST_STAMP
            stamps = block[present, position]
            return values[present], stamps, stamps
        rows = self._rows + np.flatnonzero(present).astype(np.float64)
        self._rows += len(block)
        if not self._others:
            return values[present], rows, rows
        # With no stamps to go by, a row that belongs to another channel is not a lost sample.
        own = self._own_rows + np.cumsum(present | ~np.isfinite(block[:, self._others]).any(axis=1))
        self._own_rows = int(own[-1])
        return values[present], own[present] - 1.0, rows


def alternating(
    column: Column, columns: Iterable[Column], blocks: Iterator[Floats]
) -> tuple[int, ...]:
    """The positions of the columns that never share a row with this one."""
    apart = [other.position for other in columns if other is not column]
    for block in blocks if column.clock.position is None and apart else ():
        shared = np.isfinite(block[np.isfinite(block[:, column.position])]).sum(axis=0)
        if not (apart := [position for position in apart if not shared[position]]):
            break
    return tuple(apart) if column.clock.position is None else ()


class Survey:
    """The figures of one column, gathered block by block."""

    def __init__(self, column: Column, others: tuple[int, ...]) -> None:
        self.column, self.others = column, others
        self.count = 0
        self.first = self.first_stamp = math.nan
        self.least, self.most = math.inf, -math.inf
        self.whole = True
        """Every reading is an integer."""
        self.rises = self.falls = 0
        self.timeline: Timeline | None = None
        self._pick = Picker(column, others)
        self._sum = 0.0
        self._head: Floats = np.zeros(0)
        self._last_stamp: Floats = np.zeros(0)

    @property
    def mean(self) -> float:
        mean = self.first + self._sum / self.count
        return mean if math.isfinite(mean) else self.least / 2 + self.most / 2

    def add(self, block: Floats) -> None:
        values, stamps, _ = self._pick(block)
        if not len(values):
            return
        if not self.count:
            self.first, self.first_stamp = float(values[0]), float(stamps[0])
        self.count += len(values)
        self._sum += float((values - self.first).sum())  # keeps the last digits of a reference
        self.least = min(self.least, float(values.min()))
        self.most = max(self.most, float(values.max()))
        self.whole = self.whole and bool(np.all(values == np.rint(values)))
        steps = np.diff(stamps, prepend=self._last_stamp)
        self.rises += int(np.sum(steps > 0))
        self.falls += int(np.sum(steps < 0))
        self._last_stamp = stamps[-1:]
        if self.timeline:
            self.timeline.place(stamps)
        elif len(self._head) < HEAD:
            self._head = np.concatenate([self._head, stamps])
            if len(self._head) >= HEAD:
                self._learn()

    def finish(self) -> None:
        if not self.timeline and len(self._head):
            self._learn()
        if self.timeline:
            self.timeline.place(np.zeros(0), final=True)

    def _learn(self) -> None:
        if spacing := Spacing.learn(self._head, self.column.clock.counts):
            self.timeline = Timeline(spacing, self.first_stamp)
            self.timeline.place(self._head)
            self._head = np.zeros(0)
