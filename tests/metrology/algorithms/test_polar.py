"""Amplitude and phase, from empty bins to full ones."""

import numpy as np
import pytest
from scipy import stats

import gumstream
from gumstream.metrology.model import ErrorModel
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
    nominal,
    sine,
)

SIGMA = 1e-3 / (2 * 32) ** 0.5
"""Of either part of a bin, with a window of 32."""


def polar(errors=(NOISE,), signal=None, response=None, **keys):
    return chain_with({"type": "fft", "polar": True, **keys}, errors, signal, response)


def test_the_outputs_are_the_parts_then_amplitude_and_phase():
    samples = 2 * np.cos(2 * np.pi * 3 * np.arange(32) / 32 + 0.7) - 0.5
    (window,) = gumstream.Estimator(polar(window=32, bins=[0, 3, 5])).feed(samples)
    assert window.names[::3] == ("Re[0]", "Im[0]", "Abs[0]", "Phase[0]")
    assert window.values[6:11] == pytest.approx([0.5, 1, 0, np.pi, 0.7])
    assert window.standard[[7, 10]] == pytest.approx([SIGMA, SIGMA])
    assert (window["Phase[5]"].expanded, window["Phase[5]"].unit) == (np.pi, "rad")
    assert window["Abs[5]"].expanded == pytest.approx(stats.rayleigh.ppf(0.95) * SIGMA, rel=1e-3)


@pytest.mark.parametrize("method", ["coherence", "exact", "gum"])
def test_the_parts_keep_the_plain_ffts_budget(method):
    both = polar((*USUAL, GAIN), HARMONICS, LOWPASS, window=16, bins=3)
    plain = chain_with({"type": "fft", "window": 16, "bins": 3}, (*USUAL, GAIN), HARMONICS, LOWPASS)
    found, wanted = (ErrorModel(chain, method).budget() for chain in (both, plain))
    assert found.expanded[:8] == pytest.approx(wanted.expanded, rel=1e-3)


@pytest.mark.parametrize("ratio", [0, 1, 2.5, 100])
def test_the_amplitude_follows_rices_distribution(ratio):
    budget, _ = nominal(polar(signal=sine(4500, 2 * ratio * SIGMA), window=32, bins=[3]))
    result, rice = budget["Abs[3]"], stats.rice(ratio, scale=SIGMA)
    true = ratio * SIGMA
    held = rice.cdf(true + result.expanded) - rice.cdf(true - result.expanded)
    assert held == pytest.approx(0.95, abs=2e-3)
    assert rice.cdf(true + np.array([result.lower, result.upper])) == pytest.approx(
        [0.025, 0.975], abs=2e-3
    )


@pytest.mark.parametrize("ratio", [0, 0.5, 1, 2, 3, 5, 100])
def test_live_intervals_hold_at_every_amplitude(ratio):
    """Every bin has the same amplitude, and the declared noise stands."""
    generator, count = np.random.default_rng(0), 2048
    true = ratio * 1e-3 / (2 * count) ** 0.5 * np.exp(2j * np.pi * generator.random(count // 2 + 1))
    samples = np.fft.irfft(true, norm="forward") + generator.normal(0, 1e-3, (4, count))
    chain = polar(window=count, bins=list(range(1, count // 2)))
    windows = gumstream.Estimator(chain).feed(samples.ravel())
    values = np.array([window.values for window in windows]).reshape(4, 4, -1)
    expanded = np.array([window.expanded for window in windows]).reshape(4, 4, -1)
    amplitude = np.mean(abs(values[:, 2] - abs(true[1:-1])) <= expanded[:, 2])
    phase = np.mean(abs(np.angle(np.exp(1j * values[:, 3]) * true[1:-1].conj())) <= expanded[:, 3])
    assert min(amplitude, phase) > 0.94
    if ratio in (0, 100):
        assert amplitude < 0.96


CHAINS = {
    "coherent": lambda: polar(USUAL, sine(3000), LOWPASS, window=32, bins=[0, 1, 2, 3, 15]),
    "leaking": lambda: polar((*USUAL, HUM, GAIN), HARMONICS, LOWPASS, window=32, taper="hann"),
    "hum alone": lambda: polar((NOISE, HUM), sine(12000), window=32, bins=[1, 2, 3, 8]),
    "broadband": lambda: polar(USUAL, {"rms": 0.01}, window=32, bins=[1, 5]),
    "float32": lambda: polar(USUAL, sine(3000), window=32, bins=3, precision="float32"),
}


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_exact_is_within_2_percent_of_verify(chain):
    assert abs(deviations(chain(), 150_000)).max() < 0.02


@pytest.mark.parametrize("name", ["coherent", "leaking", "hum alone", "broadband"])
def test_live_intervals_hold_the_real_errors(name):
    held, _ = live_coverage(CHAINS[name](), 3, 100)
    assert held[len(held) // 2 :].min() > 0.9


def test_a_devices_phase_is_checked_only_where_rounding_leaves_one():
    algorithm = polar(window=32, precision="float32").algorithm
    windows = np.cos(2 * np.pi * 3 * np.arange(32) / 32 + np.linspace(0, 6, 50)[:, None])
    errors = algorithm.difference(algorithm.apply_rounded(windows), algorithm.apply(windows))
    tolerance = algorithm.tolerance(windows, np.ones(50))
    assert (abs(errors) <= tolerance).all()
    assert tolerance[:, algorithm.outputs.position("Phase[3]")].max() < 1e-5
