"""Covariances against GTC's uncertain numbers, and against errors seen in time."""

import GTC
import numpy as np
import pytest
import pywt

import gumstream
from gumstream.metrology.simulation import Simulator
from tests.support.chains import NOISE, RATE, chain_of, matrix_of, sine

WINDOW = 16
ALGORITHMS = {
    "dwt": {"type": "dwt", "wavelet": "bior2.2", "levels": 2, "mode": "symmetric"},
    "fft": {"type": "fft"},
    "tapered fft": {"type": "fft", "taper": "hann"},
    "fir": {"type": "fir", "taps": [0.2, 0.5, -0.1, 0.3]},
    "matrix": {"type": "matrix", "matrix": np.sin(np.arange(48.0) ** 2).reshape(3, 16).tolist()},
    "swt": {"type": "swt", "wavelet": "db2", "levels": 2},
    "packets": {"type": "packets", "wavelet": "db2", "levels": 2},
    "cwt": {"type": "cwt", "wavelet": "mexh", "scales": [1, 2]},
}
ERRORS = (
    NOISE | {"std": 4e-3},
    {"kind": "static", "shape": "uniform", "half_width": 3e-3},
    {"kind": "dynamic", "frequency": 5100, "amplitude": 2e-3},
    {"kind": "quantisation", "step": 2e-3},
)


def uncertain_samples():
    offset = GTC.ureal(0, GTC.type_b.uniform(3e-3))
    cosine, sine = (GTC.ureal(0, GTC.type_b.arcsine(2e-3)) for _ in range(2))
    return [
        offset
        + GTC.ureal(0, 4e-3)
        + GTC.ureal(0, GTC.type_b.uniform(1e-3))
        + cosine * float(np.cos(angle))
        + sine * float(np.sin(angle))
        for angle in 2 * np.pi * 5100 / RATE * np.arange(WINDOW)
    ]


def by_gtc(matrix):
    samples = uncertain_samples()
    outputs = [
        sum(map(lambda x, w: x * w, samples, row), GTC.constant(0)) for row in matrix.tolist()
    ]
    covariance = [[GTC.get_covariance(first, second) for first in outputs] for second in outputs]
    return [GTC.uncertainty(output) for output in outputs], np.array(covariance)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_uncertainties_and_covariances_equal_gtcs(name):
    chain = chain_of(*ERRORS, algorithm=ALGORITHMS[name] | {"window": WINDOW})
    matrix = matrix_of(chain)
    if name == "dwt":
        matrix = np.hstack(pywt.wavedec(np.eye(WINDOW), "bior2.2", "symmetric", 2)).T
    elif name == "fft":
        spectrum = np.fft.rfft(np.eye(WINDOW), axis=0) / WINDOW
        matrix = np.vstack([spectrum.real, spectrum.imag])
    standard, covariance = by_gtc(matrix)
    budget = gumstream.Budget(chain)
    np.testing.assert_allclose(budget.standard, standard, rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(budget.covariance(), covariance, atol=1e-6 * covariance.max())


def test_outputs_and_bands_can_be_chosen():
    budget = gumstream.Budget(chain_of(*ERRORS))
    chosen = [budget.names.index("D1[3]"), *range(8)]
    np.testing.assert_allclose(
        budget.covariance(["D1[3]", "A3"]), budget.covariance()[np.ix_(chosen, chosen)], atol=1e-18
    )
    with pytest.raises(gumstream.GumstreamError, match='no output or band "A4"'):
        budget.covariance(["A4"])


def test_coloured_noise_a_response_and_a_gain_against_a_run_in_time():
    stages = [
        {"errors": [NOISE | {"std": 0.02}, {"kind": "gain", "std": 0.01}]},
        {"ideal": {"lowpass": 5000}, "response": {"lowpass": 5100}},
    ]
    signal = {"kind": "sine", "level": 0.5, "tones": [{"frequency": 3100, "amplitude": 1.0}]}
    chain = chain_of(stages=stages, signal=signal, algorithm={"type": "fft", "window": 8})
    run = Simulator(chain, seed=1, redraw_every=8, trials=True).take(8 * 100_000)
    errors = chain.algorithm.apply((run.values - run.ideal).reshape(-1, 8))
    expected = errors.T @ errors / len(errors)
    found = gumstream.Budget(chain).covariance()
    np.testing.assert_allclose(found, expected, atol=0.015 * expected.max())


def test_a_windows_covariance_follows_the_measured_noise():
    chain = chain_of(NOISE, signal={"kind": "sine"}, tracking={"span": 16384})
    noise = np.convolve(np.random.default_rng(0).normal(0, 0.01, 2**16), [1, 0.9])[: 2**16]
    window = gumstream.Estimator(chain).feed(sine(1234, 2**16) + noise)[-1]
    samples = 1e-4 * (1.81 * np.eye(64) + 0.9 * (np.eye(64, k=1) + np.eye(64, k=-1)))
    expected = matrix_of(chain) @ samples @ matrix_of(chain).T
    found = window.covariance()
    np.testing.assert_allclose(np.diag(found), window.standard**2)
    np.testing.assert_allclose(found, expected, atol=0.08 * expected.max())
    assert np.linalg.eigvalsh(found).min() > 0


def test_a_gain_error_ties_a_windows_outputs_by_their_signs():
    [window] = gumstream.Estimator(chain_of({"kind": "gain", "std": 0.01})).feed(sine(3100, 64))
    np.testing.assert_allclose(
        window.covariance(), 1e-4 * np.outer(window.values, window.values), atol=1e-15
    )


def test_an_algorithm_that_is_not_linear_is_refused():
    chain = chain_of(NOISE, algorithm={"type": "fft", "window": 16, "polar": True})
    with pytest.raises(gumstream.GumstreamError, match="not linear"):
        gumstream.Budget(chain).covariance()
