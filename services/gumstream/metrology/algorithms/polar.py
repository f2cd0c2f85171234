"""The FFT with each bin's amplitude and phase, after its real and imaginary parts."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np

from gumstream.arrays import Complexes, Floats
from gumstream.metrology.algorithms.base import Algorithm, Windowing
from gumstream.metrology.algorithms.fft import Fft
from gumstream.metrology.algorithms.polar_errors import PolarPropagation
from gumstream.metrology.chain import Chain
from gumstream.metrology.grid import Grid
from gumstream.metrology.outputs import Outputs
from gumstream.metrology.propagation import Propagation


class PolarFft(Algorithm):
    shifts = True
    chain: Chain

    def __init__(self, windowing: Windowing, transform: Fft) -> None:
        parts = transform.outputs.bands
        polar = replace(parts[0], name="Abs"), replace(parts[0], name="Phase", unit="rad")
        super().__init__(windowing, Outputs((*parts, *polar)))
        self._transform, self._count = transform, len(transform.bins)

    def within(self, chain: Chain) -> Self:
        placed = copy.copy(self)
        placed.chain = chain
        return placed

    @property
    def rounds(self) -> bool:
        """The parts' rounding is noise to amplitude and phase, so the propagation counts it."""
        return False

    def apply(self, windows: Floats) -> Floats:
        return _outputs(self._transform.spectrum(windows))

    def apply_rounded(self, windows: Floats) -> Floats:
        return _outputs(self._transform.rounded_spectrum(windows))

    def shifted(self, values: Floats, offset: float) -> Floats:
        parts = self._transform.shifted(values[:, : 2 * self._count], offset)
        return _outputs(parts[:, : self._count] + 1j * parts[:, self._count :])

    def difference(self, real: Floats, ideal: Floats) -> Floats:
        errors = real - ideal
        turns = errors[..., -self._count :]
        turns -= 2 * np.pi * np.rint(turns / (2 * np.pi))
        return errors

    def tolerance(self, windows: Floats, peak: Floats) -> Floats:
        parts = self._transform.tolerance(windows, peak)
        radius, size = 2 * parts[:, : self._count], abs(self._transform.spectrum(windows))
        ratio = np.divide(radius, size, out=np.ones_like(size), where=size > radius)
        turn = np.where(size > radius, np.arcsin(ratio), np.pi) + 8 * self.device_rounding
        return np.hstack([parts, radius, turn])

    def invert(self, values: Floats) -> Floats | None:
        return self._transform.invert(values[: 2 * self._count])

    def propagation(self, grid: Grid) -> Propagation:
        return PolarPropagation(self._transform, self.chain, grid)


def _outputs(spectrum: Complexes) -> Floats:
    # Adding zero clears a negative zero, which would turn the phase π into -π.
    real, imaginary = spectrum.real + 0.0, spectrum.imag + 0.0
    return np.hstack([real, imaginary, abs(spectrum), np.arctan2(imaginary, real)])
