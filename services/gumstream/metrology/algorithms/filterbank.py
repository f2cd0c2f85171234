"""A wavelet transform by any bank of filters, such as a double-density one. It wraps."""

from collections.abc import Sequence

import numpy as np

from gumstream.arrays import Floats
from gumstream.metrology.algorithms.base import Algorithm, Windowing
from gumstream.metrology.algorithms.kernels import KernelAlgorithm, Kernels, check_size
from gumstream.metrology.algorithms.wavelets import DEEPEST
from gumstream.metrology.outputs import Band, Outputs
from gumstream.metrology.table import Table

_MOST_FILTERS = 26
_LONGEST_FILTER = 4096


def build(table: Table) -> Algorithm:
    windowing = Windowing.read(table)
    filters = [table.numbers("lowpass"), *_highpasses(table)]
    if len(filters) > _MOST_FILTERS or max(map(len, filters)) > _LONGEST_FILTER:
        table.fail(f"a bank may have {_MOST_FILTERS} filters of {_LONGEST_FILTER} taps at most")
    if not all(taps.any() for taps in filters):
        table.fail("a filter's taps are all zero; remove it")
    levels = table.integer("levels", least=1, most=DEEPEST)
    decimation = table.integer("decimation", 2, least=1, most=64)
    if windowing.window % decimation**levels:
        table.fail(
            f"{levels} levels that each keep 1 in {decimation} need a window that is a multiple "
            f'of {decimation**levels}, not {windowing.window}; change "window" or "levels"'
        )
    return cascade(table, windowing, filters, levels, decimation)


def cascade(
    table: Table, windowing: Windowing, filters: Sequence[Floats], levels: int, decimation: int
) -> Algorithm:
    """Each level filters the first filter's output again, aligned as in PyWavelets.

    Without decimation the filters are stretched instead, to twice the length at each level.
    """
    window, spread = windowing.window, max(decimation, 2)
    if spread ** (levels - 1) >= max(window, 2):
        table.fail(f'"levels" is {levels}, more than a window of {window} can resolve; lower it')
    letters = "abcdefghijklmnopqrstuvwxyz" if len(filters) > 2 else [""]
    bands: list[tuple[str, int, Floats, int]] = []
    start, kernel = 0, np.ones(1)
    for level in range(1, levels + 1):
        gap = spread ** (level - 1)
        passed = [_followed(start, kernel, taps, gap, window) for taps in filters]
        details = zip(letters, passed[1:], strict=False)
        bands[:0] = [(f"D{level}{letter}", *band, decimation**level) for letter, band in details]
        start, kernel = passed[0]
    bands.insert(0, (f"A{levels}", start, kernel, decimation**levels))
    outputs = Outputs(tuple(Band(name, window // step) for name, _, _, step in bands))
    check_size(table, len(outputs), sum(len(taps) * window // step for _, _, taps, step in bands))
    parts = [
        Kernels.shifted(taps, (first + np.arange(0, window, step)) % window)
        for _, first, taps, step in bands
    ]
    return KernelAlgorithm(windowing, outputs, Kernels.stacked(parts))


def _followed(
    start: int, kernel: Floats, taps: Floats, gap: int, window: int
) -> tuple[int, Floats]:
    """The kernel from column `start`, followed by a filter whose taps lie `gap` samples apart."""
    longer = np.zeros(min(len(kernel) + gap * (len(taps) - 1), window))
    for place, tap in enumerate(taps[::-1]):
        longer[(place * gap + np.arange(len(kernel))) % window] += tap * kernel
    return start - gap * ((len(taps) - 1) // 2), longer


def _highpasses(table: Table) -> list[Floats]:
    """One filter, or one in each row; or in each column, of a file that has fewer of those."""
    given = table.entries.get("highpass")
    if isinstance(given, list) and not any(isinstance(item, list) for item in given):
        return [table.numbers("highpass")]
    rows = table.rows("highpass")
    return list(rows.T if isinstance(given, str) and len(rows) > rows.shape[1] else rows)
