"""The interface of the algorithm that ends a chain."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gumstream.arrays import Complexes, Floats, Integers
from gumstream.metrology.grid import Grid
from gumstream.metrology.outputs import Outputs
from gumstream.metrology.propagation import LinearPropagation, Propagation, Sensitivity
from gumstream.metrology.sinusoids import carriers
from gumstream.metrology.table import Table

LONGEST_WINDOW = 65_536
PRECISIONS = ("float16", "float32", "float64")
_LONGEST_INVERSE = 2048


@dataclass(frozen=True)
class Windowing:
    """The keys that every algorithm takes."""

    window: int
    hop: int
    precision: str

    @classmethod
    def read(cls, table: Table, window: int | None = None, hop: int | None = None) -> "Windowing":
        window = table.integer("window", window, least=1, most=LONGEST_WINDOW)
        return cls(
            window,
            table.integer("hop", hop or window, least=1, most=window),
            table.text("precision", "float64", PRECISIONS),
        )


class Algorithm(ABC):
    """Turns windows of samples into outputs. Windows are the rows of a float64 array."""

    def __init__(self, windowing: Windowing, outputs: Outputs) -> None:
        self.window = windowing.window
        self.hop = windowing.hop
        self.precision = windowing.precision
        self.outputs = outputs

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

    def difference(self, real: Floats, ideal: Floats) -> Floats:
        return real - ideal

    def invert(self, values: Floats) -> Floats | None:
        """The window that gave these outputs, where they determine it."""
        return None


class LinearAlgorithm(Algorithm):
    """`X = A x`."""

    @abstractmethod
    def rows(self, positions: Integers) -> Floats:
        """Some rows of `A`."""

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

    def sensitivity(self, grid: Grid) -> Sensitivity:
        # A few rows at a time, so that a long window never needs its whole matrix.
        pieces = -(-len(self.representatives) * grid.span // 2**21)
        parts = np.array_split(self.representatives, min(pieces, len(self.representatives)))
        return Sensitivity.joined([Sensitivity.of(self.rows(part), grid) for part in parts])

    def propagation(self, grid: Grid) -> Propagation:
        return LinearPropagation(grid, self.group, self.sensitivity(grid), self.responses)

    def tolerance(self, windows: Floats, peak: Floats) -> Floats:
        return peak[:, None] * self._tolerance

    def invert(self, values: Floats) -> Floats | None:
        return None if self._inverse is None else self._inverse @ values

    @cached_property
    def _tolerance(self) -> Floats:
        # Wide enough for any order of operations: a filter bank, an FFT or a dense product.
        rows = (self.rows(position[None])[0] for position in self.representatives)
        reach = np.array([abs(row).sum() * (3 + np.count_nonzero(row) ** 0.5) for row in rows])
        reach = np.maximum(reach, 1e-3 * reach.max())  # a row of zeros may be a cancellation
        # Devices work in float32 at best, whatever the chain declares.
        rounding = max(float(np.finfo(self.precision).eps), float(np.finfo(np.float32).eps)) / 2
        return np.asarray(rounding * reach[self.group])

    @cached_property
    def _inverse(self) -> Floats | None:
        if not self.window <= len(self.outputs) <= _LONGEST_INVERSE:
            return None
        matrix = self.rows(np.arange(len(self.outputs)))
        inverse = np.linalg.pinv(matrix, rcond=1e-4)
        return inverse if np.allclose(inverse @ matrix, np.eye(self.window)) else None
