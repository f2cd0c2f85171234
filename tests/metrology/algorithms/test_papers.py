"""The published figures of three papers."""

import numpy as np
import pytest

from gumstream.metrology.algorithms.dither import sine_bias
from gumstream.metrology.model import ErrorModel
from tests.support.algorithms import algorithm_of, chain_with, nominal, sine

TWELVE_BITS = {"kind": "quantisation", "bits": 12, "range": [-1, 1]}
FIVE_MILLIVOLTS = {"kind": "random", "std": 5e-3}
HALF = [9.13781e-25, 2.78515e-5, 0.00332, 0.05381, 0.24454]
FIR = {"type": "fir", "taps": [*HALF, 0.39661, *HALF[::-1]]}
FFT = {"type": "fft", "window": 1024}


@pytest.mark.parametrize(
    ("keys", "output", "norm", "error", "expanded"),
    [
        (FFT, "Re[1]", 0.0220971, TWELVE_BITS, 6.1e-6),
        (FFT, "Re[1]", 0.0220971, FIVE_MILLIVOLTS, 2.17e-4),
        (FIR, "Y[0]", 0.531703, TWELVE_BITS, 1.47e-4),
        (FIR, "Y[0]", 0.531703, FIVE_MILLIVOLTS, 5.22e-3),
    ],
    ids=["I", "II", "III", "IV"],
)
def test_konopka_and_topor_kaminski_example(keys, output, norm, error, expanded):
    chain = chain_with(keys, [error])
    row = chain.algorithm.rows(np.array([chain.algorithm.outputs.position(output)]))
    assert np.linalg.norm(row) == pytest.approx(norm, rel=1e-5)
    assert ErrorModel(chain).budget()[output].expanded == pytest.approx(expanded, rel=3e-3)


# Novotný and Sedláček take 0.5 V rms and 6.8 effective bits, and draw the error as uniform noise.
VOLTS = 0.5
UQ = 2 / (2**6.8 * 12**0.5)
EFFECTIVE = {"kind": "random", "shape": "uniform", "std": UQ}


def rms_errors(keys, periods, phase, window, noise=UQ):
    generator = np.random.default_rng(0)
    turns = np.arange(window) / periods[:, None]
    windows = VOLTS * 2**0.5 * np.sin(2 * np.pi * turns + phase)
    windows += generator.uniform(-1, 1, windows.shape) * noise * 3**0.5
    chain = chain_with({"type": "rms", "window": window, **keys}, signal={"kind": "sine"})
    return chain.algorithm.apply(windows)[:, 0] - VOLTS


def equation_8(count, last):
    return np.sqrt(UQ**2 / count + ((last**2 - VOLTS**2) / (2 * VOLTS * count)) ** 2 / 12)


@pytest.mark.parametrize("periods", [1, 3])
def test_novotny_and_sedlacek_eq_8_for_whole_samples(periods):
    lengths = 50 + np.linspace(-0.5, 0.5, 20_000) / periods
    errors = rms_errors({"periods": periods}, lengths, 0.0, 50 * periods + 75)
    assert errors.std() == pytest.approx(equation_8(50 * periods, 0.0), rel=0.015)


def test_the_budget_is_novotny_and_sedlaceks_eq_8_where_the_period_is_not_known():
    keys = {"type": "rms", "periods": 1, "window": 80}
    lengths = (
        50 + np.array([0.5 - 12**-0.5, 0.5 + 12**-0.5]) / 2
    )  # Gauss's points, over half a sample
    chains = (chain_with(keys, [EFFECTIVE], sine(48000 / n, VOLTS * 2**0.5)) for n in lengths)
    found = np.mean([nominal(chain)[0].standard[0] ** 2 for chain in chains])
    last = VOLTS * 2**0.5 * np.sin(np.linspace(0, np.pi, 64, endpoint=False))
    assert found**0.5 == pytest.approx(np.mean(equation_8(50, last) ** 2) ** 0.5, rel=0.02)


def test_novotny_and_sedlacek_eq_10_to_12_for_an_interpolated_period():
    """At a zero crossing eq. 12 vanishes, and eq. 11 is the samples' noise and the period's.

    The period is found from more than one pair of samples here, so its part falls away.
    """
    lengths = np.linspace(49.5, 50.5, 20_000)
    errors = rms_errors({"form": "interpolated", "periods": 1}, lengths, 0.0, 125)
    assert errors.std() == pytest.approx(UQ / 50**0.5, rel=0.02)
    assert errors.std() < equation_8(50, 0.0) / 2


def test_the_interpolated_form_is_novotny_and_sedlaceks_eq_10():
    v = np.sin(2 * np.pi * np.arange(200) / 50.3 + 0.1)
    cut = (v[51] - v[0]) / (v[51] - v[50])
    wanted = np.sqrt((v[:51] @ v[:51] - v[50] ** 2 * cut) / (51 - cut))
    keys = {"type": "rms", "form": "interpolated", "periods": 1, "window": 200}
    found = chain_with(keys, signal={"kind": "sine"}).algorithm.apply(v[None])
    assert found[0, 0] == pytest.approx(wanted, rel=2e-5)


@pytest.mark.parametrize("count", [10, 1000])
def test_novotny_and_sedlacek_eq_21_for_a_coherent_spectrum(count):
    keys = {"type": "rms", "form": "spectrum", "window": count}
    budget, _ = nominal(chain_with(keys, [EFFECTIVE], sine(48000 / count, VOLTS * 2**0.5)))
    bias = UQ**2 / (2 * VOLTS)  # the noise's own power, which the paper leaves out
    assert budget.standard[0] == pytest.approx(np.hypot(UQ / count**0.5, bias), rel=0.01)


# Kawecka and Krajewski's table 1 and, where it is legible, table 2.
# Bits; without dither, the bias, u by Monte Carlo and the lower limit; with it, bias, u and U.
TABLES = [
    (6, -4.9e-2, 1.6e-3, -5.2e-2, -1.3e-4, 1.9e-2, 3.7e-2),
    (8, -5.8e-3, 2.6e-3, -1.2e-2, -1.6e-5, 4.5e-3, 8.8e-3),
    (10, -7.1e-4, 8.1e-4, -2.6e-3, -2.0e-6, 1.1e-3, 2.2e-3),
    (12, -8.9e-5, 2.0e-4, -4.1e-4, -2.5e-7, 2.8e-4, 5.5e-4),
]
each_resolution = pytest.mark.parametrize("row", TABLES, ids=lambda row: f"{row[0]} bits")


def step_of(bits):
    return 2 * 4.7 / (2**bits - 3)


def kawecka(bits, dither, correction="noise"):
    errors = [
        {"kind": "random", "std": dither * step_of(bits)},
        {"kind": "quantisation", "step": step_of(bits)},
    ]
    keys = {"type": "autocorrelation", "window": 1000, "lags": 0, "correction": correction}
    return chain_with(keys, errors, sine(48, 4.7))


@each_resolution
def test_kawecka_and_krajewski_eq_9_gives_the_bias_of_table_1(row):
    step, amplitude = step_of(row[0]), np.array([4.7])
    assert sine_bias(amplitude, step, 0) == pytest.approx(row[1], rel=0.03)
    assert sine_bias(amplitude, step, step / 2) == pytest.approx(row[4], rel=0.03)


@each_resolution
def test_kawecka_and_krajewski_tables_with_dither(row):
    budget, approximate = nominal(kawecka(row[0], 0.5))
    equation_16 = np.sqrt(4 * 4.7**2 / 2 / 1000 * (1 / 4 + 1 / 12)) * step_of(row[0])
    assert budget.standard[0] == pytest.approx(equation_16, rel=0.003)
    assert (budget.standard[0], budget.expanded[0]) == pytest.approx(row[5:], rel=0.03)
    assert not approximate


@each_resolution
def test_kawecka_and_krajewski_tables_without_dither_where_eq_16_fails(row):
    budget, approximate = nominal(kawecka(row[0], 0))
    bits, bias, scatter, lower, *_ = row
    assert budget.standard[0] == pytest.approx(np.hypot(bias, scatter), rel=0.03)
    assert budget[0].lower == pytest.approx(lower, rel=0.04)
    # The paper's experiment, since its upper limits at 8 and 10 bits are not the 97.5 % points.
    step, turns = step_of(bits), (np.arange(1000) + np.linspace(0, 1, 1999)[:, None]) / 1000
    codes = np.rint(4.7 * np.sin(2 * np.pi * turns) / step)
    errors = step**2 * (np.mean(codes**2, axis=1) - 1 / 12) - 4.7**2 / 2
    assert budget[0].upper == pytest.approx(np.quantile(errors, 0.975), abs=0.05 * scatter)
    assert approximate


def test_kawecka_and_krajewski_conclude_that_dither_helps_only_a_bias_left_in():
    assert kawecka(6, 0).algorithm.advice()[0].startswith("Dither would help: 77.0 mV rms")
    assert kawecka(6, 0, "sine").algorithm.advice()[0].startswith("Dither would not help: 77")
    assert "already has 0.5 steps" in kawecka(6, 0.5).algorithm.advice()[0]
    assert algorithm_of(type="autocorrelation", window=8).advice() == []
