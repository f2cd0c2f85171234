"""The continuous wavelet transform with a real wavelet, as `pywt.cwt` computes it."""

import numpy as np
import pywt

from gumstream.arrays import Floats
from gumstream.metrology.algorithms.base import Algorithm, Windowing
from gumstream.metrology.algorithms.kernels import KernelAlgorithm, Kernels, check_size
from gumstream.metrology.outputs import Band, Outputs
from gumstream.metrology.table import Table

WAVELETS = ("mexh", "morl", *(f"gaus{order}" for order in range(1, 9)))
_SMALLEST_SCALE = 0.5


def build(table: Table) -> Algorithm:
    windowing = Windowing.read(table)
    window, wavelet = windowing.window, table.text("wavelet", choices=WAVELETS)
    scales = table.numbers("scales")
    if not _SMALLEST_SCALE <= scales.min() <= scales.max() <= window:
        table.fail(f'"scales" are in samples, and must lie from {_SMALLEST_SCALE} to {window}')
    names = [f"S{scale:g}" for scale in scales]
    if len(set(names)) < len(names):
        table.fail('two "scales" are the same; remove one')
    support = pywt.ContinuousWavelet(wavelet)
    reaches = np.minimum(np.ceil(support.upper_bound * scales).astype(np.int64) + 2, window - 1)
    check_size(table, window * len(scales), window * np.minimum(2 * reaches, window).sum())
    parts = []
    for scale, reach in zip(scales, reaches, strict=True):
        impulse = np.eye(1, 2 * reach + 1, reach)[0]
        parts.append(_cut_at_edges(pywt.cwt(impulse, [scale], wavelet)[0][0, ::-1], window))
    outputs = Outputs(tuple(Band(name, window) for name in names))
    return KernelAlgorithm(windowing, outputs, Kernels.stacked(parts))


def _cut_at_edges(kernel: Floats, window: int) -> Kernels:
    """The kernel centred on each sample, with zeros outside the window."""
    wanted = np.arange(window) - len(kernel) // 2
    start = np.maximum(wanted, 0)
    length = np.minimum(wanted + len(kernel), window) - start
    return Kernels(np.stack([start, start - wanted, length], axis=1), np.array(kernel))
