"""Wavelet packets: the details are split at each level too, into bands of equal width."""

import pywt
from scipy import sparse

from gumstream.metrology.algorithms.base import Algorithm, Windowing
from gumstream.metrology.algorithms.kernels import KernelAlgorithm, Kernels, check_size
from gumstream.metrology.algorithms.wavelets import one_level, read_decomposition
from gumstream.metrology.outputs import Band, Outputs
from gumstream.metrology.table import Table

_DEEPEST = 10


def build(table: Table) -> Algorithm:
    windowing = Windowing.read(table)
    window = windowing.window
    wavelet, levels, mode, layout = read_decomposition(table, window)
    if levels > _DEEPEST:
        table.fail(f'"levels" is {levels}, but packets go {_DEEPEST} deep at most; lower it')
    lengths = [window]
    for _ in range(levels):
        lengths.append(pywt.dwt_coeff_len(lengths[-1], wavelet, mode))
    count = lengths.pop() << levels
    check_size(table, count, count * min(wavelet.dec_len << levels, window), stored=True)
    nodes = [("", sparse.eye_array(window, format="csr"))]
    for length in lengths:
        halves = list(zip("ad", one_level(wavelet, mode, layout, length), strict=True))
        # Decimation mirrors a detail's spectrum, so every other node has its halves reversed.
        nodes = [
            (path + letter, half @ matrix)
            for number, (path, matrix) in enumerate(nodes)
            for letter, half in (halves[::-1] if number % 2 else halves)
        ]
    outputs = Outputs(tuple(Band(path, matrix.shape[0]) for path, matrix in nodes))
    return KernelAlgorithm(windowing, outputs, Kernels.stacked([Kernels.of(m) for _, m in nodes]))
