"""Any linear algorithm, given by its matrix."""

import numpy as np

from gumstream.metrology.algorithms.base import LONGEST_WINDOW, Algorithm, Windowing
from gumstream.metrology.algorithms.kernels import KernelAlgorithm, Kernels, check_size
from gumstream.metrology.outputs import Band, Outputs
from gumstream.metrology.table import Table


def build(table: Table) -> Algorithm:
    matrix = table.rows("matrix")
    count, width = matrix.shape
    if width > LONGEST_WINDOW:
        table.fail(f'"matrix" has {width:,} columns; the limit is {LONGEST_WINDOW:,}')
    check_size(table, count, matrix.size, stored=True)
    if not matrix.any():
        table.fail('"matrix" is all zeros; give a row of weights for each output')
    windowing = Windowing.read(table, width)
    if windowing.window != width:
        table.fail(
            f'"window" is {windowing.window}, but "matrix" has {width} columns; give it a row '
            "for each output and a column for each sample"
        )
    layout = np.stack(np.broadcast_arrays(0, np.arange(count) * width, width), axis=1)
    kernels = Kernels(layout, matrix.ravel())
    return KernelAlgorithm(windowing, Outputs((Band("X", count),)), kernels)
