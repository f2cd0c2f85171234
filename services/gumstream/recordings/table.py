"""What every format's reader gives: columns of numbers, and the clocks that they run on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gumstream.arrays import Floats

LARGEST_STAMP = 1e30
BLOCK_CELLS = 1 << 18
"""How many numbers are read at a time."""


@dataclass(frozen=True)
class Clock:
    """When a column's samples were taken."""

    position: int | None = None
    """The column of time stamps or sample numbers. Without one, rows are counted."""
    seconds: float | None = None
    """The length of one unit of the stamps, or of one row, where the file says."""
    counts: bool = True
    """The stamps are whole sample numbers, so they are neither rounded nor jittery."""
    origin: float | None = None
    """The Unix time of stamp zero."""
    stated_rate: float | None = None
    """What the file's settings say, to be held against the stamps."""


@dataclass(frozen=True)
class Column:
    name: str
    unit: str | None
    position: int
    clock: Clock = Clock()
    label: str = ""
    """The heading as it was written, where `name` is only a part of it."""


@dataclass(eq=False)
class Table:
    """Columns that share rows. In a block, NaN stands where there is no reading."""

    columns: Sequence[Column]
    blocks: Callable[[], Iterator[Floats]]
    notes: list[str] = field(default_factory=list)
    """What the user should know. It is whole once the blocks have been read."""
    unreadable: dict[int, str] = field(default_factory=dict)
    """By position, the first cell that is neither a number nor a mark for a missing one."""


def per_row(rate: float | None, origin: float | None = None) -> Clock:
    """The clock of rows that follow each other at a stated rate."""
    usable = rate is not None and 1e-300 < rate < 1e300
    return Clock(seconds=1 / rate if rate and usable else None, origin=origin)


def array_blocks(*columns: NDArray[np.generic]) -> Iterator[Floats]:
    rows = block_rows(len(columns))
    for start in range(0, len(columns[0]), rows):
        yield np.column_stack([as_floats(column[start : start + rows]) for column in columns])


def block_rows(width: int) -> int:
    return max(BLOCK_CELLS // max(width, 1), 16)


def as_floats(values: ArrayLike) -> Floats:
    with np.errstate(all="ignore"):  # a signalling NaN is as missing as a quiet one
        return np.asarray(values, dtype=np.float64)
