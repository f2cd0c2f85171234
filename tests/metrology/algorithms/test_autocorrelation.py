"""Autocorrelation: its values and corrections, and its U against real errors."""

import numpy as np
import pytest

from gumstream.errors import ChainError
from gumstream.metrology.algorithms.dither import sine_bias
from gumstream.metrology.simulation import Simulator
from tests.support.algorithms import (
    GAIN,
    HARMONICS,
    HUM,
    LOWPASS,
    NOISE,
    USUAL,
    chain_with,
    deviations,
    live_coverage,
    live_errors,
    sine,
)

COARSE = {"kind": "quantisation", "step": 0.1}
COLOURED = NOISE | {"std": 0.05, "spectrum": [[0, 1], [3000, 1], [6000, 0.1]]}


def correlator(errors=(NOISE,), signal=None, response=None, **keys):
    return chain_with({"type": "autocorrelation", **keys}, errors, signal, response)


@pytest.mark.parametrize("lags", [3, 99, [1, 50, 99]], ids=str)
def test_each_lag_is_the_mean_of_its_products(lags):
    x = np.random.default_rng(0).normal(size=100)
    algorithm = correlator(window=100, lags=lags).algorithm
    wanted = (np.correlate(x, x, "full")[99:] / np.arange(100, 0, -1))[algorithm.lags]
    assert algorithm.apply(x[None])[0] == pytest.approx(wanted, abs=1e-13)
    assert algorithm.outputs.names[-1] == f"R[{np.max(lags)}]"
    rounded = correlator(window=100, lags=lags, precision="float32").algorithm
    errors = abs(rounded.apply_rounded(x[None]) - wanted)
    assert 0 < errors.max() < 1e-6
    assert (errors < rounded.tolerance(x[None], abs(x).max(keepdims=True))).all()


def test_a_taper_keeps_the_scale_and_stops_the_leakage():
    x = np.cos(0.4 * np.arange(200) + 1)
    found = correlator(window=200, lags=20, taper="hann").algorithm.apply(x[None])[0]
    assert found == pytest.approx(np.cos(0.4 * np.arange(21)) / 2, abs=1e-5)


def test_the_noise_correction_takes_off_coloured_noise_at_every_lag():
    chain = correlator([COLOURED], {"kind": "dc"}, window=500, lags=6, correction="noise")
    windows = Simulator(chain).take(200_000).values.reshape(-1, 500)
    assert chain.algorithm.ideal(windows).mean(axis=0)[2] > 0.5 * 0.05**2
    assert chain.algorithm.apply(windows).mean(axis=0) == pytest.approx(np.zeros(7), abs=5e-5)


@pytest.mark.parametrize(("dither", "level"), [(0, 0), (0, 0.53), (0.02, 0.37)])
def test_the_bias_is_that_of_a_quantised_sine(dither, level):
    x = level + 0.83 * np.sin(np.linspace(0, 2 * np.pi, 4000, endpoint=False))
    noise = dither * np.linspace(-5, 5, 201)[:, None]
    weights = np.exp(-(np.linspace(-5, 5, 201) ** 2) / 2)
    shown = np.average(np.mean((np.rint((x + noise) / 0.1) * 0.1) ** 2, axis=1), weights=weights)
    wanted = shown - np.mean(x**2) - dither**2 - 0.1**2 / 12
    assert sine_bias(np.array([0.83]), 0.1, dither, level) == pytest.approx(wanted, abs=1e-4)


def test_the_sine_correction_follows_the_amplitude_that_is_really_there():
    amplitudes = np.linspace(0.5, 3, 41)[:, None]
    x = amplitudes * np.sin(2 * np.pi * np.arange(4999) / 4999 * 100)

    def error(correction):
        chain = correlator([COARSE], sine(960), window=4999, lags=[0, 25], correction=correction)
        errors = chain.algorithm.apply(np.rint(x / 0.1) * 0.1) - chain.algorithm.ideal(x)
        return np.sqrt(np.mean(errors**2, axis=0))

    assert (error("sine") < error("noise") / 4).all()


CHAINS = {
    "tone": lambda: correlator(USUAL, sine(1013), LOWPASS, window=64, lags=[0, 1, 12, 24, 60]),
    "noise and offset": lambda: correlator(USUAL, sine(1013), window=96, lags=[0, 12, 24]),
    "tapered": lambda: correlator(
        (*USUAL, HUM, GAIN), HARMONICS, window=260, lags=[0, 12], correction="noise", taper="sine"
    ),
    "no signal": lambda: correlator(signal={"kind": "dc"}, window=64, lags=2),
    "buried": lambda: correlator([COLOURED], sine(1013, 0.02), window=64, lags=[0, 3, 12]),
    "broadband": lambda: correlator(USUAL, {"rms": 0.1}, window=32, lags=2),
}


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_exact_is_within_2_percent_of_verify(chain):
    chain = chain()
    assert abs(deviations(chain, min(80_000, 8_000_000 // chain.algorithm.window))).max() < 0.02


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_live_intervals_hold_the_real_errors(chain):
    held, width = live_coverage(chain(), 10, 30)
    assert held.min() > 0.9
    assert width.max() < 2


def test_without_dither_live_intervals_count_the_bias_and_are_flagged():
    sizes = []
    for amplitude in np.linspace(1, 1.1, 10, endpoint=False) + 0.005:  # across one step
        chain = correlator([COARSE], sine(1013, amplitude), window=2000, lags=0)
        (window,), errors = live_errors(chain, 1, 1)
        assert "approximate" in window.flags
        sizes.append(abs(errors[0, 0]) / window.expanded[0])
    assert 0.6 < max(sizes) < 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"lags": 100}, "at most 99"),
        ({"lags": [4, 2]}, "must rise"),
        ({"lags": 99, "taper": "hann"}, "leaves nothing of lag 99"),
        ({"correction": "sine"}, 'or else use "noise"'),
        ({"correction": True}, "must be text"),
        ({"window": 65536, "lags": 1000}, "list 512 at most"),
    ],
)
def test_refusals_name_the_place_and_the_mend(keys, words):
    with pytest.raises(ChainError, match=f"test.toml: algorithm: .*{words}"):
        correlator(**{"window": 100} | keys)
