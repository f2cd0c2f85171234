"""A filter of finite impulse response, whose windows overlap so that its outputs leave no seam."""

import numpy as np

from gumstream.metrology.algorithms.base import LONGEST_WINDOW, Algorithm, Windowing
from gumstream.metrology.algorithms.kernels import KernelAlgorithm, Kernels, check_size
from gumstream.metrology.outputs import Band, Outputs
from gumstream.metrology.table import Table


def build(table: Table) -> Algorithm:
    taps = table.numbers("taps")
    if len(taps) > LONGEST_WINDOW:
        table.fail(f'{len(taps):,} "taps" are too many; the limit is {LONGEST_WINDOW:,}')
    if not taps.any():
        table.fail('all the "taps" are zero; give the filter\'s impulse response')
    decimation = table.integer("decimation", 1, least=1, most=LONGEST_WINDOW)
    shortest = max(len(taps), decimation)
    window = table.integer("window", shortest, least=1, most=LONGEST_WINDOW)
    if window < shortest:
        table.fail(
            f'a "window" of {window} cannot hold {len(taps)} taps with a decimation of '
            f"{decimation}; make it {shortest} or more"
        )
    count = (window - shortest) // decimation + 1
    check_size(table, count, count * len(taps))
    return KernelAlgorithm(
        Windowing.read(table, shortest, count * decimation),
        Outputs((Band("Y", count),)),
        Kernels.shifted(taps[::-1], np.arange(count) * decimation),
    )
