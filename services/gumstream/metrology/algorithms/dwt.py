"""The discrete wavelet transform, in matrix form."""

from functools import cached_property
from typing import Any

import numpy as np
import pywt
from scipy import sparse

from gumstream.arrays import Floats
from gumstream.metrology.algorithms.base import Algorithm, Windowing
from gumstream.metrology.algorithms.kernels import KernelAlgorithm, Kernels
from gumstream.metrology.algorithms.wavelets import one_level, read_decomposition
from gumstream.metrology.outputs import Band, Outputs
from gumstream.metrology.table import Table


class Dwt(KernelAlgorithm):
    def __init__(
        self, windowing: Windowing, wavelet: Any, levels: int, mode: str, layout: str
    ) -> None:
        self.wavelet, self.levels, self.mode, self.layout = wavelet, levels, mode, layout
        approximation = sparse.eye_array(windowing.window, format="csr")
        bands, reaches, size = {}, {}, 1.0
        for level in range(1, levels + 1):
            length = approximation.shape[0]
            low, high = one_level(wavelet, mode, layout, length)
            bands[f"D{level}"], approximation = high @ approximation, low @ approximation
            size = max(
                size, *(abs(m).sum(axis=1).max() for m in (bands[f"D{level}"], approximation))
            )
            reaches[f"D{level}"] = size * level**0.5
        bands[f"A{levels}"], reaches[f"A{levels}"] = approximation, reaches[f"D{levels}"]
        names = list(reversed(bands))
        outputs = Outputs(tuple(Band(name, bands[name].shape[0]) for name in names))
        matrix = sparse.vstack([bands[name] for name in names], "csr")
        super().__init__(windowing, outputs, Kernels.of(matrix))
        self._bank_reach = np.repeat([reaches[n] for n in names], np.diff(outputs.starts))

    def tolerance(self, windows: Floats, peak: Floats) -> Floats:
        return np.maximum(super().tolerance(windows, peak), peak[:, None] * self._bank_tolerance)

    @cached_property
    def _bank_tolerance(self) -> Floats:
        """A filter bank rounds at each level, even where a row at the edge cancels to nothing."""
        wavelet = self.wavelet
        gain = max(np.abs(wavelet.dec_lo).sum(), np.abs(wavelet.dec_hi).sum())
        gain *= (3 + wavelet.dec_len**0.5) * (wavelet.dec_len if self.mode == "smooth" else 1)
        gain *= 1 if self.taper is None else abs(self.taper).max()
        return np.asarray(self.device_rounding * gain * self._bank_reach)

    def invert(self, values: Floats) -> Floats | None:
        return self._reconstruct(values) if self._reconstructs else super().invert(values)

    def _reconstruct(self, values: Floats) -> Floats:
        bands = [values[band] for band in self.outputs.slices.values()]
        return np.asarray(pywt.waverec(bands, self.wavelet, self.mode)[: self.window])

    @cached_property
    def _reconstructs(self) -> bool:
        """Not so for the textbook layout, a taper, or `dmey`, which is only nearly orthogonal."""
        probe = np.sin(np.arange(self.window) ** 2.0 + 1)
        back = self._reconstruct(self.apply(probe[None])[0])
        return self.layout != "textbook" and np.allclose(back, probe, rtol=0, atol=1e-8)


def build(table: Table) -> Algorithm:
    windowing = Windowing.read(table)
    return Dwt(windowing, *read_decomposition(table, windowing.window))
