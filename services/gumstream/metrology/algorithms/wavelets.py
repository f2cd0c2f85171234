"""Discrete wavelets by name, and one level of their transform as a pair of sparse matrices."""

import math
import re
from typing import Any

import numpy as np
import pywt
from scipy import sparse

from gumstream.arrays import Floats
from gumstream.errors import suggestion
from gumstream.metrology.table import Table

DEEPEST = 16
_HIGHEST_SPLINE = 20


def read_wavelet(table: Table) -> Any:
    """The `pywt.Wavelet` that the key `wavelet` names."""
    name = table.text("wavelet")
    if orders := re.fullmatch(r"spline(\d{1,4}):(\d{1,4})", name):
        m, n = map(int, orders.groups())
        if (m + n) % 2 or not 1 <= min(m, n) <= max(m, n) <= _HIGHEST_SPLINE:
            table.fail(
                f'wavelet "{name}": M and N must be both odd or both even, '
                f"from 1 to {_HIGHEST_SPLINE}"
            )
        return spline(m, n)
    known = pywt.wavelist(kind="discrete")
    if name not in known:
        table.fail(f'unknown wavelet "{name}"; {suggestion(name, ["spline4:4", *known])}')
    return pywt.Wavelet(name)


def read_decomposition(table: Table, window: int) -> tuple[Any, int, str, str]:
    """The wavelet, levels, mode and layout of a decimated transform."""
    wavelet = read_wavelet(table)
    levels = table.integer("levels", least=1, most=DEEPEST)
    mode = table.text("mode", "periodization", pywt.Modes.modes)
    layout = table.text("layout", "pywavelets", ("pywavelets", "textbook"))
    if layout == "textbook" and mode != "periodization":
        table.fail(f'the textbook layout always wraps, so it cannot have mode "{mode}"')
    length = window
    for level in range(levels):
        if length == 1 and (mode == "periodization" or "reflect" in mode):
            table.fail(
                f'"levels" is {levels}, but a window of {window} is down to one '
                f"coefficient after {level}; lower it or lengthen the window"
            )
        length = pywt.dwt_coeff_len(length, wavelet, mode)
    return wavelet, levels, mode, layout


def spline(m: int, n: int) -> Any:
    """The Cohen-Daubechies-Feauveau pair whose synthesis low-pass is a B-spline of order `m`.

    The analysis low-pass has `n` zeros at z = -1, and the rest of Daubechies' polynomial.
    """
    half = (m + n) // 2
    rest = np.zeros(2 * half - 1)
    for k in range(half):
        sine_squared = _binomial(2 * k) * (-1.0) ** (np.arange(2 * k + 1) + k)
        rest += math.comb(half - 1 + k, k) * np.pad(sine_squared, half - 1 - k)
    analysis = math.sqrt(2) * np.convolve(_binomial(n), rest)
    # Padded to one even length and aligned as PyWavelets' own biorthogonal banks are.
    analysis = np.pad(analysis, (len(analysis) % 2, 0))
    lead = (len(analysis) - m - 1) // 2
    synthesis = math.sqrt(2) * np.pad(_binomial(m), (lead, len(analysis) - m - 1 - lead))
    signs = (-1.0) ** (np.arange(len(analysis)) - lead - m)
    bank = [analysis, signs * synthesis, synthesis, -signs * analysis]
    return pywt.Wavelet(f"spline{m}:{n}", filter_bank=[taps.tolist() for taps in bank])


def one_level(wavelet: Any, mode: str, layout: str, length: int) -> list[Any]:
    """The low-pass and the high-pass matrix for `length` coefficients."""
    if layout == "textbook":
        return textbook_level(wavelet, length)
    return pywavelets_level(wavelet, mode, length)


def pywavelets_level(wavelet: Any, mode: str, length: int) -> list[Any]:
    """The low-pass and high-pass matrices of `pywt.dwt`, found by feeding it impulses.

    Away from the edges each column is the one two before it, a row lower, so two impulses do.
    """
    margin = 2 * wavelet.dec_len + 4
    columns = np.arange(length)
    inner = (columns >= margin + 2) & (columns < length - margin)
    probed = columns[~inner]
    model = np.where(inner, margin + columns % 2, np.cumsum(~inner) - 1)
    drop = np.where(inner, (columns - margin) // 2, 0)
    impulses = np.zeros((len(probed), length))
    impulses[np.arange(len(probed)), probed] = 1
    matrices = []
    for answers in pywt.dwt(impulses, wavelet, mode):
        found = sparse.csr_array(answers)[model].tocoo()
        places = (found.col + drop[found.row], found.row)
        matrices.append(sparse.csr_array((found.data, places), (answers.shape[1], length)))
    return matrices


def textbook_level(wavelet: Any, length: int) -> list[Any]:
    """Each filter starts at sample 2n and wraps at the end [3.14, 3.15]."""
    return [
        periodic_filter(np.trim_zeros(np.array(taps[::-1])), length, 2)
        for taps in (wavelet.dec_lo, wavelet.dec_hi)
    ]


def periodic_filter(taps: Floats, length: int, decimation: int) -> Any:
    """Row `n` weighs the samples from `decimation * n` on by the taps, wrapping at the end."""
    count = -(-length // decimation)
    rows = np.repeat(np.arange(count), len(taps))
    columns = (decimation * rows + np.tile(np.arange(len(taps)), count)) % length
    return sparse.csr_array((np.tile(taps, count), (rows, columns)), (count, length))


def _binomial(order: int) -> Floats:
    return np.array([math.comb(order, k) / 2**order for k in range(order + 1)])
