"""Each kind of error and response against its closed form, or against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, signal

from gumstream.metrology.budget import Budget
from gumstream.metrology.model import ErrorModel
from tests.support.chains import NOISE, RATE, chain_of, matrix_of

ROWS = matrix_of(chain_of())
SUMS, NORMS = abs(ROWS.sum(axis=1)), np.linalg.norm(ROWS, axis=1)
OMEGA = 2 * np.pi * 3000
GAINS = abs(ROWS @ np.exp(1j * OMEGA * np.arange(64) / RATE))
SINE = {"kind": "sine", "tones": [{"frequency": 3000, "amplitude": 2.0}]}
ROOM = {
    "reference": 20,
    "ambient": {"shape": "uniform", "half_width": 5},
    "sensor": {"shape": "normal", "std": 0.1},
}


def assert_standard(chain, expected, rtol=1e-6, **conditions):
    model = ErrorModel(chain)
    found = model.budget(replace(model.nominal(), **conditions)).standard
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=1e-11)


def test_an_offset_passes_by_the_rows_sum_and_later_gains():
    offset = {"kind": "static", "shape": "uniform", "half_width": 0.003}
    chain = chain_of(stages=[{"gain": 7, "errors": [offset]}, {"gain": -2}])
    assert_standard(chain, 0.006 / 3**0.5 * SUMS)
    assert ErrorModel(chain).budget()[0].expanded == pytest.approx(0.95 * 0.006 * 8**0.5)


@pytest.mark.parametrize(
    ("size", "step"),
    [
        ({"step": 0.01}, 0.01),
        ({"bits": 12, "range": 2}, 2 / 4096),
        ({"enob": 10.5, "range": [-1, 1]}, 2 / 2**10.5),
    ],
)
def test_quantisation_passes_by_the_rows_norm(size, step):
    assert_standard(chain_of({"kind": "quantisation", **size}), step / 12**0.5 * NORMS)


def test_quantisation_of_a_still_input_passes_as_an_offset():
    chain = chain_of({"kind": "quantisation", "step": 0.01}, signal={"kind": "dc", "level": 1.0})
    assert_standard(chain, 0.01 / 12**0.5 * np.maximum(SUMS, NORMS))


def test_filtered_noise_equals_the_quadratic_form_of_its_covariance():
    chain = chain_of(stages=[{"errors": [NOISE]}, {"ideal": {"lowpass": 4000, "order": 2}}])
    analogue = signal.butter(2, 2 * np.pi * 4000, analog=True)
    passed = abs(signal.freqs(*analogue, np.pi * RATE * np.linspace(0, 1, 2049))[1]) ** 2
    covariance = linalg.toeplitz(1e-6 * np.fft.irfft(passed)[:64])
    assert_standard(chain, np.diag(ROWS @ covariance @ ROWS.T) ** 0.5, rtol=1e-3)


def test_a_spectrum_without_a_size_is_a_density():
    spectrum = [[0, 1e-5], [6000, 1e-5], [12_000, 0.0]]
    density = np.interp(np.linspace(0, RATE / 2, 2049), *np.transpose(spectrum)) ** 2
    covariance = linalg.toeplitz(RATE / 2 * np.fft.irfft(density)[:64])
    expected = np.diag(ROWS @ covariance @ ROWS.T) ** 0.5
    assert_standard(chain_of({"kind": "random", "spectrum": spectrum}), expected, rtol=2e-3)


@pytest.mark.parametrize(
    ("response", "real"),
    [
        ({"lowpass": 5e4}, 1 / (1 + 0.06j)),
        ({"highpass": 30}, 100j / (1 + 100j)),
        ({"lowpass": 9e3, "order": 4}, signal.freqs(*signal.butter(4, 3, analog=True), [1])[1][0]),
        (
            {"highpass": 300, "order": 3},
            signal.freqs(*signal.butter(3, 1, "high", True), [10])[1][0],
        ),
        (
            {"numerator": [1, 1e-6], "denominator": [1, 3e-6]},
            (1 + 1e-6j * OMEGA) / (1 + 3e-6j * OMEGA),
        ),
        ({"phase_polynomial": [0, -1e-6, 1e-11]}, np.exp(1j * (-1e-6 * OMEGA + 1e-11 * OMEGA**2))),
        ({"table": [[0, 1, 0], [6000, 0.98, -0.2]]}, 0.99 * np.exp(-0.1j)),
        ({"delay": 2e-6, "lowpass": 5e4}, np.exp(-2e-6j * OMEGA) / (1 + 0.06j)),
    ],
)
def test_a_response_leaves_a_tones_departure_from_the_ideal(response, real):
    chain = chain_of(stages=[{"gain": 3, "response": response}], signal=SINE)
    assert_standard(chain, 6 * abs(real - 1) * GAINS / 2**0.5)


def test_a_wanted_filter_errs_only_by_its_departure():
    stage = {"ideal": {"lowpass": 3000}, "response": {"lowpass": 3300}}
    departure = abs(1 / (1 + 1j / 1.1) - 1 / (1 + 1j))
    assert_standard(chain_of(stages=[stage], signal=SINE), 2 * departure * GAINS / 2**0.5)


def test_a_blocked_level_is_all_error():
    chain = chain_of(stages=[{"response": {"highpass": 1}}], signal={"kind": "dc", "level": 0.4})
    np.testing.assert_allclose(ErrorModel(chain).budget().expanded, 0.4 * SUMS, atol=1e-9)


def test_errors_at_one_frequency_add_as_phasors():
    hum = {"kind": "dynamic", "frequency": 3000, "amplitude": 0.05, "phase": 1.0}
    chain = chain_of(stages=[{"response": {"delay": 1e-6}, "errors": [hum]}], signal=SINE)
    amplitude = abs(2 * (np.exp(-1e-6j * OMEGA) - 1) + 0.05 * np.exp(1j))
    assert_standard(chain, amplitude * GAINS / 2**0.5)


def test_jitter_is_white_noise_by_the_tones_slope():
    chain = chain_of({"kind": "jitter", "std": 1e-8}, signal=SINE)
    assert_standard(chain, 2 * OMEGA * 1e-8 / 2**0.5 * NORMS)


def test_an_uncertain_response_scales_with_the_tone():
    chain = chain_of({"kind": "response", "table": [[0, 0.003, 0.004]]}, signal=SINE)
    assert_standard(chain, 2 * 0.005 * GAINS / 2**0.5)


def test_a_gain_limit_scales_with_the_value():
    limit = {"kind": "gain", "shape": "uniform", "half_width": 0.01, "floor": 1e-3}
    chain = chain_of(limit, signal={"kind": "dc", "level": -0.5})
    assert_standard(chain, 0.006 / 3**0.5 * SUMS)


def test_drifts_add_with_their_signs_and_a_reading_narrows_them():
    stages = [
        {"errors": [{"kind": "temperature", "per_kelvin": 1e-3, "per_kelvin_std": 1e-5}]},
        {"gain": 2, "errors": [{"kind": "temperature", "per_kelvin": -5e-4}]},
    ]
    chain = chain_of(stages=stages, temperature=ROOM)
    assert_standard(chain, np.hypot(1.5e-3, 2e-5) * 5 / 3**0.5 * SUMS)
    assert_standard(chain, np.hypot(1.5e-3 * 0.1, 2e-5 * 8) * SUMS, temperature=28.0)
    assert ErrorModel(chain).correction(28.0) == pytest.approx(0.012)


@pytest.mark.parametrize("coefficient", [-1, 0.6, 1])
@pytest.mark.parametrize(("kind", "passed"), [("static", SUMS), ("random", NORMS)])
def test_correlated_errors_add_by_equation_2_84(kind, passed, coefficient):
    errors = [{"name": name, "kind": kind, "std": std} for name, std in (("a", 3.0), ("b", 4.0))]
    group = {"errors": ["front/a", "front/b"], "coefficient": coefficient}
    chain = chain_of(*errors, correlation=[group])
    expected = (25 + 24 * coefficient) ** 0.5 * np.where(passed > 1e-9, passed, 0)
    assert_standard(chain, expected)


@pytest.mark.parametrize("method", ["coherence", "exact"])
def test_a_uniform_error_through_a_haar_row_is_triangular(method):
    haar = {"type": "dwt", "wavelet": "haar", "levels": 1, "window": 2}
    chain = chain_of({"kind": "random", "shape": "uniform", "half_width": 1.0}, algorithm=haar)
    expected = 2**0.5 * (1 - 0.05**0.5)
    assert ErrorModel(chain, method).budget()["D1[0]"].expanded == pytest.approx(expected, rel=1e-3)


def test_a_skewed_measured_error_has_two_limits_and_its_mean_corrected():
    samples = (-np.log(1 - (np.arange(4000) + 0.5) / 4000)).tolist()  # exponential, of mean 1
    model = ErrorModel(chain_of({"kind": "static", "samples": samples}), "exact")
    output = model.budget()[0]
    limits = (-np.log([0.975, 0.025]) - 1) * 8**0.5
    np.testing.assert_allclose([output.lower, output.upper], limits, rtol=0.01)
    assert model.correction(None) == pytest.approx(1, rel=1e-3)


def test_a_budget_survives_storage():
    budget = ErrorModel(
        chain_of(stages=[{"response": {"delay": 1e-6}, "errors": [NOISE]}], signal=SINE)
    ).budget()
    assert Budget.from_bytes(budget.to_bytes())["D2[3]"] == budget["D2[3]"]
