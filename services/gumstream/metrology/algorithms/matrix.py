"""Any linear algorithm, given by its matrix."""

import zlib
from dataclasses import dataclass

import numpy as np

from gumstream.arrays import Floats
from gumstream.metrology.algorithms.base import LONGEST_WINDOW, Algorithm, Windowing
from gumstream.metrology.algorithms.kernels import KernelAlgorithm, Kernels, check_size
from gumstream.metrology.combining import Term
from gumstream.metrology.grid import Grid
from gumstream.metrology.outputs import Band, Outputs
from gumstream.metrology.propagation import LinearPropagation, OutputErrors, Propagation
from gumstream.metrology.rounding import ROUNDING
from gumstream.metrology.shapes import NORMAL
from gumstream.metrology.sources import SampleErrors
from gumstream.metrology.table import Table


class Probed(KernelAlgorithm):
    """The matrix of a black box, with the rounding that was measured on the box itself."""

    def __init__(
        self, windowing: Windowing, outputs: Outputs, kernels: Kernels, rounding: Floats
    ) -> None:
        super().__init__(windowing, outputs, kernels)
        self._rounding = rounding

    def apply_rounded(self, windows: Floats) -> Floats:
        """The box is not here to be run, so normal draws stand in for its rounding."""
        generator = np.random.default_rng(zlib.crc32(windows.tobytes()))
        return np.asarray(generator.normal(self.apply(windows), self._rounding))

    def tolerance(self, windows: Floats, peak: Floats) -> Floats:
        return super().tolerance(windows, peak) + 8 * self._rounding

    def propagation(self, grid: Grid) -> Propagation:
        rounding = self._rounding[self.representatives]
        return _WithRounding(grid, self.group, self.sensitivity(grid), self.responses, rounding)


@dataclass(frozen=True, eq=False)
class _WithRounding(LinearPropagation):
    rounding: Floats

    def typical(self, errors: SampleErrors) -> OutputErrors:
        found = super().typical(errors)
        found.add(ROUNDING, Term(NORMAL, self.rounding, pooled=True))
        return found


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
    kernels, outputs = Kernels(layout, matrix.ravel()), Outputs((Band("X", count),))
    if "rounding" not in table:
        return KernelAlgorithm(windowing, outputs, kernels)
    if windowing.precision != "float64":
        table.fail('"rounding" is measured and "precision" is simulated; give one of them')
    listed = isinstance(table.entries["rounding"], list | str)
    rounding = table.numbers("rounding") if listed else np.full(count, table.number("rounding"))
    if len(rounding) != count or rounding.min() < 0:
        table.fail(f'"rounding" must be one deviation, or one for each of the {count} outputs')
    return Probed(windowing, outputs, kernels, rounding)
