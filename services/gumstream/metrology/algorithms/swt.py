"""The undecimated (stationary) wavelet transform."""

import numpy as np

from gumstream.metrology.algorithms.base import Algorithm, Windowing
from gumstream.metrology.algorithms.filterbank import cascade
from gumstream.metrology.algorithms.wavelets import DEEPEST, read_wavelet
from gumstream.metrology.table import Table


def build(table: Table) -> Algorithm:
    windowing, wavelet = Windowing.read(table), read_wavelet(table)
    levels = table.integer("levels", least=1, most=DEEPEST)
    filters = [np.array(wavelet.dec_lo), np.array(wavelet.dec_hi)]
    return cascade(table, windowing, filters, levels, decimation=1)
