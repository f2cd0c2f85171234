"""A linear algorithm kept as the few distinct kernels that its rows are shifts of."""

from functools import cached_property
from typing import Any

import numpy as np

from gumstream.arrays import Floats, Integers, compiled, compiled_strictly
from gumstream.metrology.algorithms.base import LinearAlgorithm, Windowing
from gumstream.metrology.outputs import Outputs


class KernelAlgorithm(LinearAlgorithm):
    """Row `i` holds `taps[first[i] : first[i] + length[i]]` from column `start[i]`, wrapping."""

    def __init__(self, windowing: Windowing, outputs: Outputs, matrix: Any) -> None:
        """`matrix` is a SciPy CSR array."""
        super().__init__(windowing, outputs)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        kernels: list[Floats] = []
        places: dict[tuple[bytes, float], int] = {}
        self._layout = np.zeros((len(outputs), 3), np.int64)
        filled = 0
        for row in range(len(outputs)):
            entries = slice(*matrix.indptr[row : row + 2])
            start, kernel = _kernel(matrix.indices[entries], matrix.data[entries], self.window)
            # Sums taken in another order differ in their last bits and are the same kernel still.
            size = 2.0 ** np.frexp(abs(kernel).max())[1]
            key = (np.round(kernel / size * 2**46).astype(np.int64).tobytes(), size)
            if key not in places:
                places[key] = filled
                kernels.append(kernel)
                filled += len(kernel)
            self._layout[row] = start, places[key], len(kernel)
        self._taps = np.concatenate(kernels)

    @cached_property
    def group(self) -> Integers:
        start, first, length = self._layout.T
        wrapped = np.maximum(start + length - self.window, 0)
        return np.unique(first * (self.window + 1) + wrapped, return_inverse=True)[1]

    def apply(self, windows: Floats) -> Floats:
        return _product(np.ascontiguousarray(windows, np.float64), self._layout, self._taps)

    def apply_rounded(self, windows: Floats) -> Floats:
        """As the thesis runs it [3.53]: a rounded matrix, each row summed from left to right."""
        if self.precision == "float64":
            return self.apply(windows)
        number = np.finfo(self.precision)
        columns = np.ascontiguousarray(windows.T, np.float64)
        shift = 1.5 * 2.0 ** (52 - number.nmant)
        return _rounded_product(columns, self._layout, self._taps, shift, float(number.tiny)).T

    def rows(self, positions: Integers) -> Floats:
        rows = np.zeros((len(positions), self.window))
        for row, (start, first, length) in zip(rows, self._layout[positions], strict=True):
            row[(start + np.arange(length)) % self.window] = self._taps[first : first + length]
        return rows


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
    large = shift * max(binade, tiny)  # type: ignore[call-overload]
    return (value + large) - large  # type: ignore[no-any-return]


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
            k = (head + step) % length
            tap, column = _round(taps[first + k], shift, tiny), columns[(start + k) % width]
            for n in range(count):
                product = _round(tap * _round(column[n], shift, tiny), shift, tiny)
                total[n] = _round(total[n] + product, shift, tiny)
    return values
