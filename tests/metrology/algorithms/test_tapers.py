"""The thesis's tapers, SciPy's, and those given by their weights."""

import numpy as np
import pytest
from scipy.signal import windows

from gumstream.errors import ChainError
from tests.support.algorithms import algorithm_of


def weights(taper, size=8):
    return algorithm_of(type="fft", window=size, taper=taper).taper


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("triangular", windows.triang(8)),
        ("sine", windows.hann(8, sym=False) ** 0.5),
        ("gauss", windows.gaussian(8, 0.4 * 3.5)),
        ("hamming", windows.general_hamming(8, 0.5384, sym=False)),
        ("hann", windows.hann(8, sym=False)),
        ("welch", np.array([0, 7, 12, 15, 16, 15, 12, 7]) / 16),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_thesis_eq_3_56_to_3_61(name, wanted):
    assert weights(name) == pytest.approx(wanted, abs=1e-14)


@pytest.mark.parametrize(
    ("taper", "wanted"),
    [
        ("flattop", windows.flattop(8, sym=False)),
        ("scipy:hamming", windows.hamming(8, sym=False)),
        ({"name": "kaiser", "parameters": [8], "symmetric": True}, windows.kaiser(8, 8)),
        ({"name": "gauss", "parameters": [0.2]}, windows.gaussian(8, 0.7)),
        ({"weights": list(range(8))}, np.arange(8)),
    ],
)
def test_other_tapers(taper, wanted):
    assert weights(taper) == pytest.approx(wanted, abs=1e-14)


@pytest.mark.parametrize(
    ("taper", "words"),
    [
        ("hanning", 'did you mean "h'),
        ("kaiser", "parameters = "),
        ({"name": "hann", "parameters": [1]}, "no parameters"),
        ({"weights": [1, 2]}, "one for each sample"),
        ({"weights": [0] * 8}, "zero or not finite"),
    ],
)
def test_refusals(taper, words):
    with pytest.raises(ChainError, match=words):
        weights(taper)
