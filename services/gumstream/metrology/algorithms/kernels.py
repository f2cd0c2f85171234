"""A linear algorithm kept as the few distinct kernels that its rows are shifts of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gumstream.arrays import Complexes, Floats, Integers, compiled, compiled_strictly
from gumstream.metrology.algorithms.base import LinearAlgorithm, Windowing, lots
from gumstream.metrology.outputs import Outputs
from gumstream.metrology.sinusoids import carriers
from gumstream.metrology.table import Table

MOST_OUTPUTS = 2**18
MOST_WEIGHTS = 2**25
"""That are kept in memory."""
_MOST_PRODUCTS = 2**29


@dataclass(frozen=True, eq=False)
class Kernels:
    """Row `i` holds `taps[first : first + length]` from column `start`, wrapping at the end."""

    layout: Integers
    """A row of start, first and length for each output."""
    taps: Floats

    @classmethod
    def of(cls, matrix: Any) -> "Kernels":
        """From a SciPy CSR array."""
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        count, window = matrix.shape
        kernels: list[Floats] = []
        places: dict[tuple[bytes, float], int] = {}
        layout = np.zeros((count, 3), np.int64)
        filled = 0
        for row in range(count):
            entries = slice(*matrix.indptr[row : row + 2])
            start, kernel = _kernel(matrix.indices[entries], matrix.data[entries], window)
            # Sums taken in another order differ in their last bits and are the same kernel still.
            size = 2.0 ** np.frexp(abs(kernel).max())[1]
            key = (np.round(kernel / size * 2**46).astype(np.int64).tobytes(), size)
            if key not in places:
                places[key] = filled
                kernels.append(kernel)
                filled += len(kernel)
            layout[row] = start, places[key], len(kernel)
        return cls(layout, np.concatenate(kernels))

    @classmethod
    def shifted(cls, kernel: Floats, starts: Integers) -> "Kernels":
        """One kernel, no longer than the window, from each of several columns."""
        layout = np.stack(np.broadcast_arrays(starts, 0, len(kernel)), axis=1)
        return cls(layout.astype(np.int64), np.array(kernel, np.float64))

    @classmethod
    def stacked(cls, parts: Sequence["Kernels"]) -> "Kernels":
        offsets = np.cumsum([0, *(len(part.taps) for part in parts)])
        layouts = [part.layout + [0, at, 0] for part, at in zip(parts, offsets, strict=False)]  # noqa: RUF005
        return cls(np.concatenate(layouts), np.concatenate([part.taps for part in parts]))


def check_size(table: Table, outputs: int, products: float, *, stored: bool = False) -> None:
    """Refuse a matrix before it is built. `stored` says that every weight would be kept."""
    most = MOST_WEIGHTS if stored else _MOST_PRODUCTS
    if outputs > MOST_OUTPUTS:
        table.fail(
            f"this gives {outputs:,} outputs for each window, and the limit is {MOST_OUTPUTS:,}; "
            "shorten the window or ask for fewer bands"
        )
    if products > most:
        table.fail(
            f"this gives a matrix with {products:.2g} weights that are not zero, and the limit is "
            f"{most:.2g}; shorten the window or the filters, or ask for fewer bands"
        )


class KernelAlgorithm(LinearAlgorithm):
    def __init__(self, windowing: Windowing, outputs: Outputs, kernels: Kernels) -> None:
        super().__init__(windowing, outputs)
        self._layout, self._taps = kernels.layout, kernels.taps

    @cached_property
    def group(self) -> Integers:
        if self.taper is not None:
            return np.arange(len(self.outputs))
        start, first, length = self._layout.T
        wrapped = np.maximum(start + length - self.window, 0)
        size = self.window + 1
        return np.unique((first * size + wrapped) * size + length, return_inverse=True)[1]

    def apply(self, windows: Floats) -> Floats:
        samples = np.ascontiguousarray(self.tapered(windows), np.float64)
        return _product(samples, self._layout, self._taps)

    def responses(self, cycles_per_sample: Floats) -> Complexes:
        waves, count = (
            self.tapered(carriers(cycles_per_sample, self.window)),
            len(cycles_per_sample),
        )
        parts = _product(waves, self._distinct, self._taps)
        return np.asarray(parts[:count] + 1j * parts[count:]).T

    @cached_property
    def _distinct(self) -> Integers:
        return self._layout[self.representatives]

    def apply_rounded(self, windows: Floats) -> Floats:
        """As the thesis runs it [3.53]: a rounded matrix, each row summed from its last column."""
        if self.precision == "float64":
            return self.apply(windows)
        if self.taper is not None:
            windows = windows.astype(self.precision) * self.taper.astype(self.precision)
        number = np.finfo(self.precision)
        columns = np.ascontiguousarray(windows.T, np.float64)
        shift = 1.5 * 2.0 ** (52 - number.nmant)
        return _rounded_product(columns, self._layout, self._taps, shift, float(number.tiny)).T

    def rows(self, positions: Integers) -> Floats:
        rows = np.zeros((len(positions), self.window))
        for row, (start, first, length) in zip(rows, self._layout[positions], strict=True):
            head = min(length, self.window - start)
            row[start : start + head] = self._taps[first : first + head]
            row[: length - head] = self._taps[first + head : first + length]
        return self.tapered(rows)

    def stretches(self) -> Iterator[tuple[Integers, Floats]]:
        start, first, length = self._layout[self.representatives].T
        wraps = start + length > self.window
        for groups in lots(np.flatnonzero(wraps), self.window):
            yield groups, self.rows(self.representatives[groups])
        octave = np.where(wraps, -1, np.frexp(length)[1])
        for each in np.unique(octave[~wraps]):
            alike = np.flatnonzero(octave == each)
            steps = np.arange(length[alike].max())
            for groups in lots(alike, max(len(steps), 256)):
                rows = self._taps.take(first[groups, None] + steps, mode="clip")
                if self.taper is not None:
                    rows *= self.taper.take(start[groups, None] + steps, mode="clip")
                yield groups, rows * (steps < length[groups, None])


def _kernel(columns: Integers, weights: Floats, window: int) -> tuple[int, Floats]:
    """The shortest run of columns, round the window's edge if need be, that holds the row."""
    if not len(columns):
        return 0, np.zeros(1)
    gaps = columns - np.roll(columns, 1)
    gaps[0] += window
    start = int(columns[gaps.argmax()])
    kernel = np.zeros(window + 1 - gaps.max())
    kernel[(columns - start) % window] = weights
    return start, kernel


@compiled
def _product(windows: Floats, layout: Integers, taps: Floats) -> Floats:
    count, width = windows.shape
    values = np.empty((count, len(layout)))
    for n in range(count):
        for row in range(len(layout)):
            start, first, length = layout[row, 0], layout[row, 1], layout[row, 2]
            head = min(length, width - start)
            total = 0.0
            # Unsigned indices spare the check for negative ones, which stops vectorising.
            for k in range(head):
                total += taps[np.uint64(first + k)] * windows[n, np.uint64(start + k)]
            for k in range(length - head):
                total += taps[np.uint64(first + head + k)] * windows[n, k]
            values[n, row] = total
    return values


@compiled_strictly
def _round(value: float, shift: float, tiny: float) -> float:
    """Adding a number whose last bit is the format's makes the processor round to it."""
    binade = np.int64(np.float64(value).view(np.int64) & 0x7FF0000000000000).view(np.float64)
    large = shift * max(binade, tiny)
    return (value + large) - large


@compiled_strictly
def _rounded_product(
    columns: Floats, layout: Integers, taps: Floats, shift: float, tiny: float
) -> Floats:
    width, count = columns.shape
    values = np.zeros((len(layout), count))
    for row in range(len(layout)):
        start, first, length = layout[row, 0], layout[row, 1], layout[row, 2]
        head = min(length, width - start)
        total = values[row]
        for step in range(length):
            k = (head + length - 1 - step) % length
            tap, column = _round(taps[first + k], shift, tiny), columns[(start + k) % width]
            for n in range(count):
                product = _round(tap * _round(column[n], shift, tiny), shift, tiny)
                total[n] = _round(total[n] + product, shift, tiny)
    return values
