"""The linear algorithms against SciPy, PyWavelets, GTC and their own dense matrices."""

import tracemalloc

import GTC
import numpy as np
import pytest
import pywt
from scipy import signal

import gumstream
from gumstream.errors import ChainError
from gumstream.metrology.grid import Grid
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.propagation import Sensitivity
from tests.support.algorithms import NOISE, OFFSET, QUANTISATION, algorithm_of, chain_with, sine

TAPS = [0.5, 0.3, -0.2, 0.1, 0.05]
ROOT = 2**0.5
# A tight frame of linear splines: one low-pass and two high-passes, each decimated by 2.
FRAME = {
    "lowpass": [ROOT / 4, ROOT / 2, ROOT / 4],
    "highpass": [[0.5, 0.0, -0.5], [-ROOT / 4, ROOT / 2, -ROOT / 4]],
}
LINEAR = {
    "dwt": {"type": "dwt", "wavelet": "db2", "levels": 2, "window": 16},
    "fft": {"type": "fft", "window": 16},
    "fir": {"type": "fir", "taps": TAPS, "window": 16, "decimation": 2},
    "matrix": {"type": "matrix", "matrix": np.cos(np.arange(48.0) ** 2).reshape(3, 16).tolist()},
    "swt": {"type": "swt", "wavelet": "db2", "levels": 2, "window": 16},
    "packets": {"type": "packets", "wavelet": "db2", "levels": 2, "window": 16},
    "cwt": {"type": "cwt", "wavelet": "mexh", "scales": [1, 2.5], "window": 16},
    "filterbank": {"type": "filterbank", "levels": 2, "window": 16, **FRAME},
}
every_linear = pytest.mark.parametrize("keys", LINEAR.values(), ids=LINEAR)
with_and_without_taper = pytest.mark.parametrize("taper", ["rectangular", "hamming"])


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape)


def dense(algorithm):
    return algorithm.rows(np.arange(len(algorithm.outputs)))


@every_linear
@with_and_without_taper
def test_standard_uncertainties_equal_gtcs(keys, taper):
    chain = chain_with(keys | {"taper": taper}, [NOISE, OFFSET, QUANTISATION])
    offset = GTC.ureal(0, GTC.type_b.uniform(2e-3))
    samples = [
        GTC.ureal(0, 1e-3) + GTC.ureal(0, GTC.type_b.uniform(1 / 1024)) + offset for _ in range(16)
    ]
    matrix = chain.algorithm.apply(np.eye(16)).T
    wanted = [sum(float(w) * x for w, x in zip(row, samples, strict=True)).u for row in matrix]
    assert ErrorModel(chain).budget().standard == pytest.approx(wanted, rel=1e-9, abs=1e-15)


@every_linear
def test_a_taper_multiplies_the_columns(keys):
    plain, tapered = algorithm_of(**keys), algorithm_of(**keys, taper="hann")
    wanted = dense(plain) * signal.get_window("hann", 16)
    assert dense(tapered) == pytest.approx(wanted, abs=1e-14)
    assert pytest.approx(wanted, abs=1e-14) == tapered.apply(np.eye(16)).T


def by_definition(rows, grid):
    static, white = rows.sum(axis=1), (rows**2).sum(axis=1)
    # A detail's weights cancel, but for the rounding of its published taps.
    static[abs(static) < 1e-10 * np.sqrt(white)] = 0
    largest = np.argsort(-abs(rows), axis=1, kind="stable")[:, :16]
    norm = np.sqrt(np.where(white > 0, white, 1))[:, None]
    spectral = grid.mean(abs(np.fft.rfft(rows, grid.span)) ** 2)
    return Sensitivity(static, white, spectral, np.take_along_axis(rows, largest, axis=1) / norm)


@every_linear
@with_and_without_taper
def test_sensitivity_is_that_of_the_dense_matrix(keys, taper):
    algorithm, grid = algorithm_of(**keys, taper=taper), Grid(48000, 4096)
    found, wanted = algorithm.sensitivity(grid), by_definition(dense(algorithm), grid)
    for name in ("static", "white", "spectral"):
        spread = getattr(found, name)[algorithm.group]
        assert spread == pytest.approx(getattr(wanted, name), abs=1e-11)
    assert abs(found.weights[algorithm.group]) == pytest.approx(abs(wanted.weights), abs=1e-11)


@pytest.mark.parametrize("window", [15, 100, 1000])
def test_an_fft_of_any_length_weighs_coloured_noise_as_its_rows_do(window):
    algorithm, grid = algorithm_of(type="fft", window=window, taper="triangular"), Grid(1, 4096)
    power, rows = grid.white / (0.01 + grid.frequency), dense(algorithm)
    wanted = by_definition(rows, grid).spectral @ power
    assert algorithm.sensitivity(grid).spectral @ power == pytest.approx(wanted, rel=5e-3)
    assert algorithm.sensitivity(grid).white == pytest.approx((rows**2).sum(axis=1), rel=1e-9)


@every_linear
@pytest.mark.parametrize("precision", ["float16", "float32"])
def test_rounding_is_of_the_precisions_size_and_within_tolerance(keys, precision):
    algorithm, windows = algorithm_of(**keys, precision=precision, taper="hann"), noise(200, 16)
    errors = abs(algorithm.apply_rounded(windows) - algorithm.apply(windows))
    assert errors.max() > np.finfo(precision).eps / 20
    assert (errors <= algorithm.tolerance(windows, abs(windows).max(axis=1))).all()


@pytest.mark.parametrize("window", [1, 2, 15, 24, 256])
def test_the_fft_is_scaled_by_its_length(window):
    algorithm, windows = algorithm_of(type="fft", window=window), noise(3, window)
    wanted = np.fft.fft(windows)[:, : window // 2 + 1] / window
    wanted = np.hstack([wanted.real, wanted.imag])
    assert algorithm.apply(windows) == pytest.approx(wanted, abs=1e-14)
    assert windows @ dense(algorithm).T == pytest.approx(wanted, abs=1e-14)
    assert algorithm.invert(wanted[0]) == pytest.approx(windows[0])
    rounded = algorithm_of(type="fft", window=window, precision="float32").apply_rounded(windows)
    assert rounded == pytest.approx(wanted, abs=1e-6)


def test_chosen_bins_keep_their_numbers():
    algorithm = algorithm_of(type="fft", window=64, bins=[3, 9])
    assert algorithm.outputs.names == ("Re[3]", "Re[9]", "Im[3]", "Im[9]")
    values = algorithm.apply(np.sin(2 * np.pi * 9 * np.arange(64) / 64)[None])[0]
    assert values == pytest.approx([0, 0, 0, -0.5], abs=1e-14)
    assert algorithm.invert(values) is None


def test_an_fft_of_a_tone_that_nothing_dithers_is_approximate():
    for errors, approximate in ([QUANTISATION], True), ([NOISE, QUANTISATION], False):
        model = ErrorModel(chain_with({"type": "fft", "window": 96}, errors, sine(1000)))
        assert model.assess(model.nominal()).approximate == approximate


@pytest.mark.parametrize(
    "keys", [{}, {"window": 64}, {"decimation": 3, "window": 50}, {"decimation": 8}], ids=str
)
def test_a_filters_outputs_are_one_seamless_stream(keys):
    samples, step = noise(700), keys.get("decimation", 1)
    windows = gumstream.Estimator(chain_with({"type": "fir", "taps": TAPS, **keys})).feed(samples)
    found = np.concatenate([window.values for window in windows])
    wanted = signal.lfilter(TAPS, 1, samples)[len(TAPS) - 1 :: step]
    assert len(found) > len(wanted) - 64 // step
    assert found == pytest.approx(wanted[: len(found)], abs=1e-14)


def test_taps_and_matrices_come_from_files():
    files = {"taps.txt": b"0.25\n0.75\n", "a.csv": b"1,2,3\n4,5,6\n"}
    fir = chain_with({"type": "fir", "taps": "taps.txt"}, files=files).algorithm
    matrix = chain_with({"type": "matrix", "matrix": "a.csv"}, files=files).algorithm
    assert dense(fir).tolist() == [[0.75, 0.25]]
    assert dense(matrix).tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(("wavelet", "levels"), [("haar", 5), ("db4", 4), ("bior2.4", 2)])
def test_the_undecimated_transform_is_pywavelets(wavelet, levels):
    algorithm, x = algorithm_of(type="swt", wavelet=wavelet, levels=levels, window=32), noise(32)
    wanted = np.concatenate(pywt.swt(x, wavelet, levels, trim_approx=True))
    assert algorithm.apply(x[None])[0] == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("mode", ["periodization", "symmetric"])
def test_packets_are_pywavelets_in_order_of_frequency(mode):
    algorithm = algorithm_of(type="packets", wavelet="db3", levels=3, window=50, mode=mode)
    nodes = pywt.WaveletPacket(noise(50), "db3", mode, maxlevel=3).get_level(3, "freq")
    assert list(algorithm.outputs.slices) == [node.path for node in nodes]
    wanted = np.concatenate([node.data for node in nodes])
    assert algorithm.apply(noise(1, 50))[0] == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("wavelet", ["mexh", "morl", "gaus1", "gaus8"])
@pytest.mark.parametrize("window", [40, 101])
def test_the_continuous_transform_is_pywavelets(wavelet, window):
    scales = [0.5, 1, 2.3, 7, 40]
    algorithm = algorithm_of(type="cwt", wavelet=wavelet, scales=scales, window=window)
    wanted = pywt.cwt(noise(window), scales, wavelet)[0].ravel()
    assert algorithm.apply(noise(1, window))[0] == pytest.approx(wanted, abs=1e-12)


def test_a_bank_of_a_wavelets_taps_is_its_dwt():
    db3 = pywt.Wavelet("db3")
    keys = {"lowpass": db3.dec_lo, "highpass": db3.dec_hi, "levels": 4, "window": 32}
    with pytest.warns(UserWarning, match="boundary"):
        wanted = np.concatenate(pywt.wavedec(noise(32), db3, "periodization", 4))
    assert algorithm_of(type="filterbank", **keys).apply(noise(1, 32))[0] == pytest.approx(wanted)


def test_a_double_density_bank_is_a_tight_frame():
    algorithm = algorithm_of(type="filterbank", levels=3, window=32, **FRAME)
    assert list(algorithm.outputs.slices) == ["A3", "D3a", "D3b", "D2a", "D2b", "D1a", "D1b"]
    matrix = dense(algorithm)
    assert matrix.shape == (60, 32)
    assert matrix.T @ matrix == pytest.approx(np.eye(32), abs=1e-14)


@pytest.mark.parametrize(
    "keys",
    [{"type": "fft"}, {"type": "fir", "taps": [0.01] * 100, "taper": "hann"}],
    ids=["fft", "fir"],
)
def test_a_long_window_keeps_no_dense_matrix(keys):
    tracemalloc.start()
    try:
        budget = ErrorModel(chain_with(keys | {"window": 16384})).budget()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 16384**2 * 8 / 10
    assert budget.standard[8190] == pytest.approx(
        1e-3 * (0.1 if "taps" in keys else 32768**-0.5), rel=1e-3
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"type": "fir", "taps": TAPS, "window": 3}, "make it 5 or more"),
        ({"type": "fir", "taps": [0, 0]}, "all the"),
        ({"type": "fir", "taps": [1] * 20000, "window": 65536}, "shorten the window"),
        ({"type": "fft", "window": 16, "bins": [9]}, "from 0 to 8"),
        ({"type": "fft", "window": 16, "bins": [3, 3]}, "must rise"),
        ({"type": "fft", "window": 16, "hop": 17}, "at most 16"),
        ({"type": "matrix", "matrix": [[1, 2]], "window": 3}, "has 2 columns"),
        ({"type": "matrix", "matrix": [[1, 2], [3]]}, "equally long"),
        (LINEAR["swt"] | {"window": 65536, "levels": 9}, "outputs for each window"),
        (LINEAR["swt"] | {"levels": 5}, "can resolve"),
        (LINEAR["packets"] | {"window": 65536, "levels": 10}, "weights"),
        (LINEAR["cwt"] | {"wavelet": "cmor"}, "unknown wavelet"),
        (LINEAR["cwt"] | {"scales": [0]}, "must lie from"),
        (LINEAR["cwt"] | {"scales": [2, 2]}, "the same"),
        (LINEAR["filterbank"] | {"window": 18}, "multiple of 4"),
    ],
    ids=lambda value: value if isinstance(value, str) else value["type"],
)
def test_refusals_name_the_place_and_the_mend(keys, words):
    with pytest.raises(ChainError, match=f"test.toml: algorithm: .*{words}"):
        chain_with(keys)
