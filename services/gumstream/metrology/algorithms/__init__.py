"""The algorithms that can end a chain. Each is a module with `build(table) -> Algorithm`."""

import importlib

from gumstream.metrology.algorithms.base import Algorithm
from gumstream.metrology.table import Table

TYPES = (
    "dwt", "swt", "packets", "cwt", "filterbank", "fft", "fir", "matrix", "rms", "autocorrelation",
)  # fmt: skip


def build_algorithm(table: Table) -> Algorithm:
    module = importlib.import_module(f"{__name__}.{table.text('type', choices=TYPES)}")
    algorithm: Algorithm = module.build(table)
    table.close()
    return algorithm
