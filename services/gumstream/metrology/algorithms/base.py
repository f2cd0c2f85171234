"""The interface of the algorithm that ends a chain."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gumstream.arrays import Complexes, Floats, Integers
from gumstream.metrology.algorithms.sensitivities import LARGEST_WEIGHTS, sensitivity_of
from gumstream.metrology.algorithms.tapers import read_taper
from gumstream.metrology.grid import Grid
from gumstream.metrology.outputs import Outputs
from gumstream.metrology.propagation import LinearPropagation, Propagation, Sensitivity
from gumstream.metrology.sinusoids import carriers
from gumstream.metrology.table import Table

if TYPE_CHECKING:
    from gumstream.metrology.chain import Chain

LONGEST_WINDOW = 65_536
PRECISIONS = ("float16", "float32", "float64")
NUMBERS_AT_A_TIME = 2**20
_LONGEST_INVERSE = 2048


@dataclass(frozen=True, eq=False)
class Windowing:
    """The keys that every algorithm takes."""

    window: int
    hop: int
    precision: str
    taper: Floats | None = None

    @classmethod
    def read(cls, table: Table, window: int | None = None, hop: int | None = None) -> "Windowing":
        window = table.integer("window", window, least=1, most=LONGEST_WINDOW)
        return cls(
            window,
            table.integer("hop", hop or window, least=1, most=window),
            table.text("precision", "float64", PRECISIONS),
            read_taper(table, window),
        )


class Algorithm(ABC):
    """Turns windows of samples into outputs. Windows are the rows of a float64 array."""

    shifts = False
    """Whether outputs alone can be corrected for an offset of the samples, by `shifted`."""

    def __init__(self, windowing: Windowing, outputs: Outputs) -> None:
        self.window = windowing.window
        self.hop = windowing.hop
        self.precision = windowing.precision
        self.taper = windowing.taper
        self.outputs = outputs

    def within(self, chain: "Chain") -> "Algorithm":
        """Itself, or a copy that knows the chain that it ends."""
        return self

    @abstractmethod
    def apply(self, windows: Floats) -> Floats:
        """The outputs in float64. A row's result must not depend on the rows beside it."""

    @abstractmethod
    def apply_rounded(self, windows: Floats) -> Floats:
        """The outputs with every operation rounded to `precision`."""

    @abstractmethod
    def propagation(self, grid: Grid) -> Propagation:
        """What carries the samples' errors to the outputs."""

    @abstractmethod
    def tolerance(self, windows: Floats, peak: Floats) -> Floats:
        """How far rounding can move each output, for windows whose numbers reach `peak`."""

    def ideal(self, windows: Floats, mean_square: float | None = None) -> Floats:
        """What the outputs should be for an ideal chain's windows, with no error of method.

        `mean_square` is that of the steady signal they were cut from, if it is not the nominal one.
        """
        return self.apply(windows)

    def advice(self) -> list[str]:
        """Sentences on how the chain could measure better with this algorithm."""
        return []

    @property
    def rounds(self) -> bool:
        """Whether `apply_rounded` errs in a way that the propagation leaves uncounted."""
        return self.precision != "float64"

    @property
    def device_rounding(self) -> float:
        """Devices work in float32 at best, whatever the chain declares."""
        return max(float(np.finfo(self.precision).eps), float(np.finfo(np.float32).eps)) / 2

    def tapered(self, windows: Floats) -> Floats:
        return windows if self.taper is None else windows * self.taper

    def difference(self, real: Floats, ideal: Floats) -> Floats:
        return real - ideal

    def shifted(self, values: Floats, offset: float) -> Floats:
        """Rows of outputs as they would be with `offset` added to every sample."""
        return values

    def invert(self, values: Floats) -> Floats | None:
        """The window that gave these outputs, where they determine it."""
        return None


class LinearAlgorithm(Algorithm):
    """`X = A x`."""

    shifts = True

    @abstractmethod
    def rows(self, positions: Integers) -> Floats:
        """Some rows of `A`, taper and all."""

    def apply_rounded(self, windows: Floats) -> Floats:
        """By default, a rounded matrix whose rows are each summed from the last column [3.53]."""
        if self.precision == "float64":
            return self.apply(windows)
        samples = windows.astype(self.precision)
        rows = (self.rows(np.array([i]))[0] for i in range(len(self.outputs)))
        products = ((samples * row.astype(self.precision))[:, ::-1] for row in rows)
        sums = [np.cumsum(each, axis=1)[:, -1] for each in products]
        return np.stack(sums, axis=1).astype(np.float64)

    @cached_property
    def group(self) -> Integers:
        """Outputs may share a number if their rows are shifts of one another within the window."""
        return np.arange(len(self.outputs))

    @cached_property
    def representatives(self) -> Integers:
        """One output of each group."""
        return np.unique(self.group, return_index=True)[1]

    def responses(self, cycles_per_sample: Floats) -> Complexes:
        """`H` [2.106]: a row for each group, a column for each frequency."""
        count = len(cycles_per_sample)
        parts = self.apply(carriers(cycles_per_sample, self.window)).T[self.representatives]
        return np.asarray(parts[:, :count] + 1j * parts[:, count:])

    def stretches(self) -> Iterator[tuple[Integers, Floats]]:
        """Groups and their rows, a few at a time, so that a long window never needs its matrix.

        Zeros at either end of a row may be left off.
        """
        for groups in lots(np.arange(len(self.representatives)), self.window):
            yield groups, self.rows(self.representatives[groups])

    def sensitivity(self, grid: Grid) -> Sensitivity:
        count, cells = len(self.representatives), len(grid.white)
        whole = Sensitivity(
            np.empty(count),
            np.empty(count),
            np.empty((count, cells)),
            np.empty((count, LARGEST_WEIGHTS)),
        )
        for groups, rows in self.stretches():
            for name, part in vars(sensitivity_of(rows, grid)).items():
                getattr(whole, name)[groups] = part
        return whole

    def propagation(self, grid: Grid) -> Propagation:
        return LinearPropagation(grid, self.group, self.sensitivity(grid), self.responses)

    def tolerance(self, windows: Floats, peak: Floats) -> Floats:
        return peak[:, None] * self._tolerance

    def shifted(self, values: Floats, offset: float) -> Floats:
        return values + self.apply(np.full((1, self.window), offset))

    def invert(self, values: Floats) -> Floats | None:
        return None if self._inverse is None else self._inverse @ values

    @cached_property
    def _tolerance(self) -> Floats:
        # Wide enough for any order of operations: a filter bank, an FFT or a dense product.
        reach = np.empty(len(self.representatives))
        for groups, rows in self.stretches():
            reach[groups] = abs(rows).sum(axis=1) * (3 + np.count_nonzero(rows, axis=1) ** 0.5)
        reach = np.maximum(reach, 1e-3 * reach.max())  # a row of zeros may be a cancellation
        return np.asarray(self.device_rounding * reach[self.group])

    @cached_property
    def _inverse(self) -> Floats | None:
        if not self.window <= len(self.outputs) <= _LONGEST_INVERSE:
            return None
        matrix = self.rows(np.arange(len(self.outputs)))
        inverse = np.asarray(np.linalg.pinv(matrix, rcond=1e-4), np.float64)
        return inverse if np.allclose(inverse @ matrix, np.eye(self.window)) else None


def lots(items: Integers, width: int) -> list[Integers]:
    """Items in lots small enough for an array with `width` numbers for each."""
    size = max(NUMBERS_AT_A_TIME // width, 1)
    return [items[start : start + size] for start in range(0, len(items), size)]
