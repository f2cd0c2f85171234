"""Errors that depend on the signal or on one another, against the chain run in time."""

import numpy as np
import pytest
from scipy import integrate, optimize, special
from scipy.signal import butter, lfilter

import gumstream
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.montecarlo import monte_carlo
from gumstream.metrology.products import product
from gumstream.metrology.shapes import NORMAL
from tests.support.chains import NOISE, RATE, chain_of, coverage_by_band, sine

DB2 = {"type": "dwt", "wavelet": "db2", "levels": 2, "window": 8}
SINE = {"kind": "sine", "level": 0.7, "tones": [{"frequency": 3100, "amplitude": 1.0}]}
FAINT = NOISE | {"std": 1e-5}
ROOM = {"reference": 20, "ambient": {"shape": "uniform", "half_width": 5}}
CHAINS = {
    "gain on a level and a tone": {"errors": [{"kind": "gain", "half_width": 0.01}]},
    "gain of a response": {"errors": [{"kind": "response", "table": [[0, 0.01, 0]]}]},
    "phase of a response": {"errors": [{"kind": "response", "table": [[0, 0, 0.01]]}]},
    "both, equally": {"errors": [{"kind": "response", "table": [[0, 0, 0], [9, 0.01, 0.01]]}]},
    "coefficient times ambient": {
        "errors": [{"kind": "temperature", "per_kelvin": 1e-3, "per_kelvin_std": 1e-3}]
    },
}


def flagged(chain):
    return "approximate" in gumstream.Budget(chain).flags


def test_the_product_of_two_normal_errors_has_the_density_of_a_bessel_function():
    def held(size):
        return 2 * integrate.quad(special.k0, 0, size)[0] / np.pi - 0.95

    expected = optimize.brentq(held, 1, 4)
    assert product(NORMAL, NORMAL, 0, 1).coverage_factor(0.95) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", CHAINS)
def test_a_product_that_dominates_is_covered(name):
    stages = [CHAINS[name], {"errors": [FAINT]}]
    chain = chain_of(stages=stages, algorithm=DB2, signal=SINE, temperature=ROOM)
    run, budget = monte_carlo(chain, 200_000), ErrorModel(chain, "exact").budget()
    np.testing.assert_allclose(budget.standard, run.standard, rtol=0.01)
    np.testing.assert_allclose(budget.expanded, run.expanded, rtol=0.02)
    assert len({source.name for source in budget.sources}) == len(budget.sources)


def test_jitter_is_filtered_by_the_stages_after_it():
    stages = [
        {"errors": [{"kind": "jitter", "std": 1e-7}]},
        {"gain": 3, "ideal": {"lowpass": 2000}, "errors": [FAINT]},
    ]
    chain = chain_of(stages=stages, algorithm=DB2, signal=SINE)
    expected = monte_carlo(chain, 100_000).standard
    np.testing.assert_allclose(ErrorModel(chain).budget().standard, expected, rtol=0.02)


@pytest.mark.parametrize(("jitter", "approximate"), [(1e-7, True), (1e-9, False)])
def test_jitter_that_dominates_a_short_row_is_flagged(jitter, approximate):
    chain = chain_of({"kind": "jitter", "std": jitter}, NOISE, algorithm=DB2, signal=SINE)
    assert flagged(chain) == approximate


@pytest.mark.parametrize(
    ("frequency", "noise", "approximate"),
    [(3123, 0, False), (6000, 0, True), (20, 0, True), (20, 5e-3, False)],
)
def test_a_quantiser_that_nothing_stirs_is_flagged(frequency, noise, approximate):
    signal = {"kind": "sine", "tones": [{"frequency": frequency, "amplitude": 1.0}]}
    chain = chain_of(NOISE | {"std": noise}, {"kind": "quantisation", "step": 0.01}, signal=signal)
    assert flagged(chain) == approximate


def test_declared_wander_is_not_taken_for_the_level():
    spectrum = [[0, 3e-4], [4, 3e-4], [8, 3e-6], [RATE / 2, 3e-6]]
    chain = chain_of({"kind": "random", "spectrum": spectrum}, signal={"kind": "dc"})
    count = 2**21
    density = np.interp(np.fft.rfftfreq(count, 1 / RATE), *np.transpose(spectrum))
    white = np.fft.rfft(np.random.default_rng(0).normal(size=count))
    noise = np.fft.irfft(white * density * (RATE / 2) ** 0.5)
    windows = gumstream.Estimator(chain).feed(noise)
    assert coverage_by_band(chain, windows[::4], 0 * noise)["A3"] > 0.92


ANY = {"kind": "any", "rms": 0.5}
DIFFERENCE = {"type": "fir", "taps": [1, -1], "window": 2}


@pytest.mark.parametrize(
    ("stages", "signal", "confidence"),
    [
        ([{"errors": [{"kind": "gain", "shape": "arcsine", "std": 3e-3}]}], ANY, 0.95),
        ([{"errors": [{"kind": "response", "table": [[0, 0.01, 0]]}]}], ANY, 0.68),
        (
            [{"errors": [{"kind": "random", "half_width": 0.01}]}, {"ideal": {"highpass": 1}}],
            {},
            0.68,
        ),
    ],
    ids=["gain on broadband", "response on broadband", "a slow filter keeps a shape"],
)
def test_shapes_under_broadband(stages, signal, confidence):
    chain = chain_of(stages=stages, signal=signal, algorithm=DIFFERENCE, confidence=confidence)
    expected = monte_carlo(chain, 200_000).expanded
    np.testing.assert_allclose(ErrorModel(chain, "exact").budget().expanded, expected, rtol=0.02)


@pytest.mark.parametrize("cutoff", [0.01, 0.9, 30])
def test_a_slow_high_pass_takes_its_noise_bandwidth_of_a_broadband_signal(cutoff):
    sample = {"type": "matrix", "matrix": [[1.0]]}
    chain = chain_of(stages=[{"response": {"highpass": cutoff}}], signal=ANY, algorithm=sample)
    expected = 0.5 * (np.pi * cutoff / RATE) ** 0.5
    assert ErrorModel(chain).budget().standard[0] == pytest.approx(expected, rel=0.005)
    white = np.random.default_rng(0).normal(0, 0.5, 40_000)
    samples = lfilter(*butter(1, cutoff, "highpass", fs=RATE), white)
    live = [window.standard[0] for window in gumstream.Estimator(chain).feed(samples)[8192:]]
    assert np.median(live) == pytest.approx(expected, rel=0.15)


def test_noise_after_a_quantiser_does_not_dither_it():
    quantiser = {"kind": "quantisation", "step": 1e-3}
    first, second = (
        ErrorModel(chain_of(*errors, signal={"kind": "dc"})).budget()
        for errors in ((NOISE, quantiser), (quantiser, NOISE))
    )
    assert first.standard[0] == pytest.approx(1e-3 * (1 + 1 / 12) ** 0.5)
    assert second.standard[0] == pytest.approx(1e-3 * (1 + 8 / 12) ** 0.5)


def test_rounding_that_nothing_stirs_is_flagged():
    narrow = DB2 | {"precision": "float16"}
    assert flagged(chain_of(algorithm=narrow, signal=SINE))
    assert not flagged(chain_of(NOISE | {"std": 0.01}, algorithm=narrow, signal=SINE))


@pytest.mark.parametrize(
    "algorithm", [DB2 | {"window": 64}, {"type": "fft", "window": 64, "polar": True}]
)
def test_a_gain_limit_follows_the_outputs_that_it_tells_in(algorithm):
    chain = chain_of(NOISE, {"kind": "gain", "std": 2e-3}, algorithm=algorithm, signal=SINE)
    samples = sine(750, 2**14) + np.random.default_rng(0).normal(0, 1e-3, 2**14)
    window = gumstream.Estimator(chain).feed(samples)[-1]
    linear = slice(66 if "polar" in algorithm else 64)
    noise = gumstream.Estimator(chain_of(NOISE, algorithm=algorithm, signal=SINE)).feed(samples)[-1]
    expected = np.hypot(noise.standard, 2e-3 * window.values)[linear]
    assert expected.max() > 2 * np.median(expected)
    np.testing.assert_allclose(window.standard[linear], expected, rtol=0.01, atol=1e-12)
