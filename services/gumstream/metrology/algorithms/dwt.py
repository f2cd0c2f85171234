"""The discrete wavelet transform, in matrix form."""

from functools import cached_property
from typing import Any

import numpy as np
import pywt
from scipy import sparse

from gumstream.arrays import Floats
from gumstream.metrology.algorithms.base import Algorithm, Windowing
from gumstream.metrology.algorithms.kernels import KernelAlgorithm
from gumstream.metrology.algorithms.wavelets import pywavelets_level, read_wavelet, textbook_level
from gumstream.metrology.outputs import Band, Outputs
from gumstream.metrology.table import Table

DEEPEST = 16


class Dwt(KernelAlgorithm):
    def __init__(
        self, windowing: Windowing, wavelet: Any, levels: int, mode: str, layout: str
    ) -> None:
        self.wavelet, self.levels, self.mode, self.layout = wavelet, levels, mode, layout
        approximation = sparse.eye_array(windowing.window, format="csr")
        bands = {}
        for level in range(1, levels + 1):
            length = approximation.shape[0]
            if layout == "textbook":
                low, high = textbook_level(wavelet, length)
            else:
                low, high = pywavelets_level(wavelet, mode, length)
            bands[f"D{level}"], approximation = high @ approximation, low @ approximation
        bands[f"A{levels}"] = approximation
        names = list(reversed(bands))
        outputs = Outputs(tuple(Band(name, bands[name].shape[0]) for name in names))
        super().__init__(windowing, outputs, sparse.vstack([bands[name] for name in names], "csr"))

    def invert(self, values: Floats) -> Floats | None:
        return self._reconstruct(values) if self._reconstructs else super().invert(values)

    def _reconstruct(self, values: Floats) -> Floats:
        bands = [values[band] for band in self.outputs.slices.values()]
        return np.asarray(pywt.waverec(bands, self.wavelet, self.mode)[: self.window])

    @cached_property
    def _reconstructs(self) -> bool:
        """Not so for the textbook layout, nor for `dmey`, which is only nearly orthogonal."""
        probe = np.sin(np.arange(self.window) ** 2.0 + 1)
        back = self._reconstruct(self.apply(probe[None])[0])
        return self.layout != "textbook" and np.allclose(back, probe, rtol=0, atol=1e-8)


def build(table: Table) -> Algorithm:
    windowing, wavelet = Windowing.read(table), read_wavelet(table)
    levels = table.integer("levels", least=1, most=DEEPEST)
    mode = table.text("mode", "periodization", pywt.Modes.modes)
    layout = table.text("layout", "pywavelets", ("pywavelets", "textbook"))
    if layout == "textbook" and mode != "periodization":
        table.fail(f'the textbook layout always wraps, so it cannot have mode "{mode}"')
    length = windowing.window
    for level in range(levels):
        if length == 1 and (mode == "periodization" or "reflect" in mode):
            table.fail(
                f'"levels" is {levels}, but a window of {windowing.window} is down to one '
                f"coefficient after {level}; lower it or lengthen the window"
            )
        length = pywt.dwt_coeff_len(length, wavelet, mode)
    return Dwt(windowing, wavelet, levels, mode, layout)
