import warnings

import numpy as np
import pytest
import pywt

from gumstream.metrology.algorithms.wavelets import spline
from tests.support.chains import chain_of, matrix_of

ROOT_3 = 3**0.5


def dwt(wavelet, levels, window, **keys):
    return chain_of(
        algorithm={"type": "dwt", "wavelet": wavelet, "levels": levels, "window": window, **keys}
    )


def assert_equals_pywavelets(chain, wavelet, mode, levels):
    samples = np.random.default_rng(0).normal(size=(2, chain.algorithm.window))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of edge effects, which are the point here
        bands = pywt.wavedec(samples, wavelet, mode, levels)
    expected = np.hstack(bands)
    assert [band.size for band in chain.algorithm.outputs.bands] == [b.shape[1] for b in bands]
    np.testing.assert_allclose(
        chain.algorithm.apply(samples), expected, atol=1e-11 * abs(expected).max()
    )


def test_every_discrete_wavelet_equals_pywavelets():
    for number, name in enumerate(pywt.wavelist(kind="discrete")):
        mode = pywt.Modes.modes[number % len(pywt.Modes.modes)]
        assert_equals_pywavelets(dwt(name, 2, 50, mode=mode), name, mode, 2)


@pytest.mark.parametrize("mode", pywt.Modes.modes)
@pytest.mark.parametrize(("window", "levels"), [(5, 2), (8, 3), (101, 4), (256, 6)])
def test_every_mode_equals_pywavelets_at_any_length(mode, window, levels):
    for name in ("haar", "db3", "bior2.4"):
        assert_equals_pywavelets(dwt(name, levels, window, mode=mode), name, mode, levels)


def test_a_long_window_has_few_distinct_rows():
    chain = dwt("spline4:4", 8, 16_384)
    assert_equals_pywavelets(chain, spline(4, 4), "periodization", 8)
    assert len(chain.algorithm.representatives) < 100


def test_rows_of_one_group_have_the_same_response():
    algorithm = dwt("sym4", 3, 90, mode="symmetric").algorithm
    rows = algorithm.rows(np.arange(len(algorithm.outputs)))
    expected = abs(rows @ np.exp(2j * np.pi * np.outer(np.arange(90), [0.013, 0.31])))
    found = abs(algorithm.responses(np.array([0.013, 0.31])))[algorithm.group]
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_textbook_layout_is_equation_3_52():
    matrix = matrix_of(dwt("db2", 2, 8, layout="textbook"))
    first = np.array([5, 5, 3, 5, 3, 3, 5, 3]) + ROOT_3 * np.array([-1, 1, 3, 3, 1, -1, -3, -3])
    detail = np.array([1 - ROOT_3, ROOT_3 - 3, 3 + ROOT_3, -1 - ROOT_3, 0, 0, 0, 0]) / 32**0.5
    np.testing.assert_allclose(matrix[:2], [first / 16, np.roll(first, 4) / 16], atol=1e-12)
    np.testing.assert_allclose(matrix[4:], [np.roll(detail, 2 * n) for n in range(4)], atol=1e-12)


def test_spline_4_4_has_the_taps_of_the_thesis():
    wavelet = spline(4, 4)
    low = 2**0.5 * np.array([-5, 20, -1, -96, 70, 280, 70, -96, -1, 20, -5]) / 256
    np.testing.assert_allclose(np.trim_zeros(wavelet.dec_lo), low)
    np.testing.assert_allclose(
        np.trim_zeros(wavelet.dec_hi), 2**0.5 * np.array([1, -4, 6, -4, 1]) / 16
    )


@pytest.mark.parametrize("name", [n for n in pywt.wavelist("bior") if n[4] in "123"])
def test_low_order_splines_are_the_biorthogonal_banks_of_pywavelets(name):
    bank = spline(int(name[4]), int(name[6])).filter_bank
    np.testing.assert_allclose(bank, pywt.Wavelet(name).filter_bank, atol=1e-12)


@pytest.mark.parametrize(
    "chain",
    [
        dwt("spline4:4", 5, 128),
        dwt("spline5:7", 2, 64),
        dwt("db2", 2, 8, layout="textbook"),
        dwt("bior2.2", 3, 64, layout="textbook"),
        dwt("dmey", 1, 128),
        dwt("coif1", 2, 51, mode="smooth"),
    ],
)
def test_the_outputs_give_the_window_back(chain):
    samples = np.random.default_rng(1).normal(size=chain.algorithm.window)
    back = chain.algorithm.invert(chain.algorithm.apply(samples[None])[0])
    np.testing.assert_allclose(back, samples, atol=1e-8)
