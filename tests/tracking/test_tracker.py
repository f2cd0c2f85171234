"""Streams made here, whose true errors are known, against the intervals that the engine claims."""

import numpy as np
import pytest
from scipy import signal

from gumstream import Estimator
from gumstream.engine.device import DeviceEngine
from gumstream.metrology.sinusoids import carriers
from gumstream.wire.frame import Frame
from tests.support.chains import NOISE, RATE, chain_of, coverage_by_band, sine

COUNT = 64 * 1024
TIME = np.arange(COUNT) / RATE
LEVEL = np.full(COUNT, 0.25)


def white(standard=2e-3):
    return np.random.default_rng(3).normal(0, standard, COUNT)


def filtered(samples, *design):
    return signal.sosfilt(signal.butter(*design, fs=RATE, output="sos"), samples)


def last_conditions(chain, samples):
    return DeviceEngine(chain).push(Frame(1, 0, samples), 0.0)[-1].conditions


CASES = {
    "a level": ("dc", LEVEL, white()),
    "10 V with 0.1 ppm of noise": ("dc", LEVEL + 9.75, white(1e-6)),
    "low-pass noise": ("dc", LEVEL, filtered(white(0.02), 1, 500)),
    "high-pass noise": ("dc", LEVEL, np.diff(white(), prepend=0)),
    "a hump of noise": ("dc", LEVEL, filtered(white(0.05), 2, [900, 1200], "band") + white(1e-4)),
    "mains hum": ("dc", LEVEL, sine(50, COUNT, 0.004) + white()),
    "heavy tails": ("dc", LEVEL, np.random.default_rng(4).laplace(0, 1e-3, COUNT)),
    "no tone where one is expected": ("sine", LEVEL, white()),
    "a slow tone": ("sine", sine(17, COUNT), white()),
    "a tone at half the rate": ("sine", sine(23_995, COUNT), white()),
    "a tone 160 dB above the noise": ("sine", sine(1234.5, COUNT, 10), white(1e-7)),
    "distortion": ("sine", sine(1003, COUNT), sine(3009, COUNT, 0.005) + white()),
    "a fast sweep": ("sine", np.sin(2 * np.pi * (500 + 2500 * TIME) * TIME), white()),
    "a fading tone": ("sine", sine(777, COUNT) * np.exp(-2 * TIME), white()),
    "close tones": ("tones", sine(1000, COUNT) + sine(1040, COUNT, 0.5), white()),
    "a square wave": (
        "periodic",
        sum(sine(217.3 * k, COUNT, 1 / k) for k in range(1, 99, 2)),
        white(),
    ),
    "a weak fundamental": ("periodic", sum(sine(300 * k, COUNT, k) for k in (1, 2, 3)), white()),
}


@pytest.mark.parametrize("case", CASES)
def test_intervals_hold_the_real_errors(case):
    kind, ideal, error = CASES[case]
    chain = chain_of(NOISE, signal={"kind": kind})
    windows = Estimator(chain, method="exact").feed(ideal + error)[128:]
    coverage = coverage_by_band(chain, windows, ideal)
    assert all(0.93 < held < 0.97 for held in coverage.values()), coverage
    assert not any(window.flags for window in windows)


def test_tones_are_measured_and_a_weak_line_is_a_spur():
    nominal = [{"frequency": 100, "amplitude": 1.0}, {"frequency": 200, "amplitude": 0.5}]
    chain = chain_of(NOISE, signal={"kind": "tones", "tones": nominal})
    samples = sine(1234.5, COUNT, 0.8) + sine(4040, COUNT, 0.3) + sine(9000, COUNT, 0.02) + white()
    conditions = last_conditions(chain, samples + 0.1)
    np.testing.assert_allclose(conditions.tones.frequency, [1234.5, 4040], atol=0.02)
    np.testing.assert_allclose(conditions.tones.amplitude, [0.8, 0.3], atol=5e-4)
    assert conditions.noise.lines.frequency == pytest.approx([9000], abs=0.5)
    assert conditions.noise.lines.amplitude == pytest.approx([0.02], rel=0.02)
    assert conditions.level == pytest.approx(0.1, abs=2e-4)


def test_aliased_harmonics_keep_their_true_frequency():
    orders = np.array([1, 3, 5, 7, 9])
    samples = sum(sine(7001 * k, COUNT, 1 / k**2) for k in orders) + white(1e-4)
    tones = last_conditions(chain_of(NOISE, signal={"kind": "periodic"}), samples).tones
    strong = tones.amplitude > 1e-3
    np.testing.assert_allclose(tones.frequency[strong], 7001 * orders, rtol=1e-6)
    np.testing.assert_allclose(tones.amplitude[strong], 1 / orders**2, rtol=2e-3)


def test_a_broadband_signal_gives_the_dynamic_error_and_the_declared_noise_stands():
    chain = chain_of(
        stages=[{"response": {"lowpass": 1e5}, "errors": [NOISE]}], signal={"kind": "any"}
    )
    ideal = filtered(np.random.default_rng(5).normal(size=COUNT), 4, 6000)
    real = np.fft.irfft(np.fft.rfft(ideal) / (1 + 1j * np.fft.rfftfreq(COUNT, 1e5 / RATE)))
    windows = Estimator(chain).feed(real + white(1e-3))[32:]
    assert all(0.93 < held < 0.97 for held in coverage_by_band(chain, windows, ideal).values())
    assert windows[-1]["D1[9]"].sources[0].standard == pytest.approx(1e-3)


def test_declared_noise_stands_until_there_are_enough_samples():
    windows = Estimator(chain_of(NOISE, signal={"kind": "dc"})).feed(white(5e-3)[:8192])
    assert {window.flags for window in windows[:15]} == {("settling",)}
    assert windows[14]["D1[9]"].standard == pytest.approx(1e-3)
    assert windows[15].flags == ()
    assert windows[-1]["D1[9]"].standard == pytest.approx(5e-3, rel=0.06)


def test_a_jump_in_noise_widens_the_window_that_holds_it():
    noise = white() * np.where(np.arange(COUNT) < 64 * 200, 1, 10)
    windows = Estimator(chain_of(NOISE, signal={"kind": "dc"})).feed(noise)
    assert (windows[199].flags, windows[200].flags, windows[210].flags) == ((), ("transient",), ())
    assert all(0.015 < window["D1[9]"].standard < 0.026 for window in windows[200:])


def test_noise_that_comes_and_goes_is_followed():
    chain = chain_of(NOISE, signal={"kind": "dc"})
    windows = Estimator(chain).feed(white() * (1 + 4 * (np.arange(COUNT) // 3000 % 2)))
    assert min(coverage_by_band(chain, windows[16:], 0 * LEVEL).values()) > 0.9


@pytest.mark.parametrize(
    "hidden", [{"kind": "quantisation", "step": 0.01}, NOISE | {"tracked": False}]
)
def test_what_a_steady_input_hides_is_not_measured_away(hidden):
    windows = Estimator(chain_of(hidden, signal={"kind": "dc"})).feed(LEVEL[:8192])
    assert windows[-1].flags == ()
    np.testing.assert_allclose(windows[-1].expanded, windows[0].expanded)
    assert windows[-1].standard.min() > 0.99e-3


@pytest.mark.parametrize("noise", [0.0, 0.2, 0.4, 1.0])
def test_quantised_levels_are_covered_with_any_dither(noise):
    chain = chain_of({"kind": "quantisation", "step": 1.0}, signal={"kind": "dc"})
    held = []
    for level in np.linspace(0.025, 0.975, 20):
        windows = Estimator(chain).feed(np.round(level + white(noise)[:4096]))[32:]
        held.append(coverage_by_band(chain, windows, np.full(4096, level))["A3"])
    assert np.mean(held) > 0.93


@pytest.mark.parametrize("kind", ["dc", "sine", "periodic", "tones", "any"])
@pytest.mark.parametrize(
    "samples", [0 * LEVEL, LEVEL, sine(12_000, COUNT), 1e30 * white(), 1e-200 * white()]
)
def test_degenerate_streams_give_finite_figures(kind, samples):
    stage = {"response": {"lowpass": 1e5}, "errors": [NOISE]}
    chain = chain_of(stages=[stage], signal={"kind": kind})
    windows = Estimator(chain, method="exact").feed(samples[:8192])
    assert np.isfinite([window.expanded for window in windows]).all()


def test_carriers_equal_numpys():
    cycles = np.array([1e-5, 0.1234567, 0.5, 7.77])
    angles = 2 * np.pi * (np.outer(cycles, np.arange(500)) % 1)
    np.testing.assert_allclose(
        carriers(cycles, 500), [*np.cos(angles), *np.sin(angles)], atol=5e-12
    )
