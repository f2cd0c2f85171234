"""RMS: its values against closed forms, and its U against real errors."""

import numpy as np
import pytest
from scipy import signal, stats

import gumstream
from gumstream.engine.device import DeviceEngine
from gumstream.errors import ChainError
from gumstream.metrology.algorithms import quadratic_errors
from gumstream.metrology.algorithms.periods import find_periods
from gumstream.metrology.simulation import Simulator
from gumstream.wire.frame import Frame
from tests.support.algorithms import (
    GAIN,
    HARMONICS,
    HUM,
    LOWPASS,
    NOISE,
    OFFSET,
    QUANTISATION,
    USUAL,
    chain_with,
    deviations,
    live_coverage,
    nominal,
    sine,
)
from tests.support.chains import chain_of

WAVES = {
    "sine": np.sin,
    "triangle": lambda angle: signal.sawtooth(angle, 0.5),
    "three crossings": lambda angle: np.sin(angle) + 1.5 * np.sin(3 * angle + 1),
    "weak fundamental": lambda angle: 0.3 * np.sin(angle) + np.sin(2 * angle),
    "pulses on a level": lambda angle: 5 + np.exp(4 * np.cos(angle) - 4),
}


def rms(errors=(NOISE,), signal=None, response=None, **keys):
    return chain_with({"type": "rms", **keys}, errors, signal, response)


@pytest.mark.parametrize("wave", WAVES.values(), ids=WAVES)
@pytest.mark.parametrize(("period", "window"), [(20.37, 500), (61.8, 100), (960.4, 1300)])
def test_the_period_is_found_at_any_phase(wave, period, window):
    angle = 2 * np.pi * (np.arange(window) / period + np.linspace(0, 1, 50)[:, None])
    noise = np.random.default_rng(0).normal(0, 1e-3, angle.shape)
    assert find_periods(wave(angle) + noise) == pytest.approx(np.full(50, period), rel=5e-3)


@pytest.mark.parametrize("period", [3.3, 4.5, 5.5, 7.4])
def test_a_period_of_few_samples_is_not_taken_for_its_multiple(period):
    angle = 2 * np.pi * (np.arange(100) / period + np.linspace(0, 1, 20)[:, None])
    assert find_periods(np.sin(angle)) == pytest.approx(np.full(20, period), rel=3e-3)


def test_the_period_is_found_in_heavy_noise_and_not_in_noise_alone():
    noise = np.random.default_rng(0).normal(0, 0.2, (100, 2000))
    found = find_periods(np.sin(2 * np.pi * np.arange(2000) / 433.3) + noise)
    assert found == pytest.approx(np.full(100, 433.3), rel=0.01)
    assert np.isnan(find_periods(np.vstack([noise, np.ones(2000)]))).all()


@pytest.mark.parametrize("taper", ["rectangular", "hann"])
@pytest.mark.parametrize("window", [1, 15, 64])
def test_the_spectrum_and_the_samples_give_one_value(window, taper):
    window += taper == "hann"
    windows = np.random.default_rng(0).normal(size=(3, window))
    weights = signal.get_window(taper.replace("rectangular", "boxcar"), window) ** 2
    wanted = np.sqrt(np.average(windows**2, axis=1, weights=weights))
    for form in ("whole", "spectrum"):
        found = rms(window=window, form=form, taper=taper).algorithm.apply(windows)
        assert found[:, 0] == pytest.approx(wanted)


def test_each_form_cuts_the_period_more_finely():
    angle = 2 * np.pi * (np.arange(200) / 43.3 + np.linspace(0, 1, 50)[:, None])

    def worst(**keys):
        algorithm = rms(signal={"kind": "sine"}, window=200, **keys).algorithm
        return abs(algorithm.apply(np.sin(angle)) * 2**0.5 - 1).max()

    assert worst(periods=1) == pytest.approx(0.3 / 43 / 2, rel=0.02)
    assert worst(periods="all") == pytest.approx(0.2 / 173 / 2, rel=0.02)
    assert worst(periods="all", form="spectrum") == pytest.approx(worst(periods=4))
    assert (
        worst() > 1e-2 > 1e-3 > worst(form="interpolated", periods=1) > worst(form="interpolated")
    )
    assert worst(form="interpolated", taper="hann") < 1e-5


def test_the_rms_of_noise_alone_is_all_error():
    budget, _ = nominal(rms(signal={"kind": "dc"}, window=20))
    assert budget.expanded[0] == pytest.approx(1e-3 * stats.chi(20).ppf(0.95) / 20**0.5, rel=3e-3)
    assert budget[0].lower == pytest.approx(1e-3 * stats.chi(20).ppf(0.025) / 20**0.5, rel=1e-2)


def test_a_delay_is_no_error_and_a_droop_is_all_bias():
    budget, _ = nominal(rms([], sine(1000), {"delay": 1e-4, "lowpass": 10e3}, window=48))
    assert budget[0].lower == pytest.approx(budget[0].upper)
    assert budget[0].upper == pytest.approx((1.01**-0.5 - 1) / 2**0.5)
    assert max(budget[0].sources, key=lambda line: line.share).name == "response, bias"


CHAINS = {
    "coherent": lambda: rms(USUAL, sine(1000), window=48),
    "leaking": lambda: rms((*USUAL, HUM, GAIN), HARMONICS, LOWPASS, window=64),
    "whole": lambda: rms(USUAL, HARMONICS, LOWPASS, window=64, periods=1),
    "ten samples": lambda: rms(USUAL, sine(4650), window=16, periods=1),
    "interpolated": lambda: rms(USUAL, sine(1013), window=64, form="interpolated"),
    "spectrum": lambda: rms(USUAL, HARMONICS, LOWPASS, window=300, form="spectrum", taper="hann"),
    "level": lambda: rms(USUAL, {"kind": "dc", "level": 1e-3}, window=30),
    "broadband": lambda: rms(USUAL, {"rms": 0.5}, LOWPASS, window=32),
    "float32": lambda: rms(USUAL, sine(1000), window=48, precision="float32"),
}


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_exact_is_within_2_percent_of_verify(chain):
    chain = chain()
    assert abs(deviations(chain, min(50_000, 5_000_000 // chain.algorithm.window))).max() < 0.02


def test_a_tone_that_nothing_dithers_is_flagged():
    for errors, flagged in ([NOISE, QUANTISATION], False), ([QUANTISATION, NOISE], True):
        chain = rms(errors, sine(1000), window=48)
        assert nominal(chain)[1] == flagged
        assert ("approximate" in gumstream.Estimator(chain).feed(np.ones(48))[0].flags) == flagged


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("coherent", "exact"),
        ("leaking", "coherence"),
        ("whole", "exact"),
        ("interpolated", "coherence"),
        ("broadband", "exact"),
    ],
)
def test_live_intervals_hold_the_real_errors(name, method):
    held, width = live_coverage(CHAINS[name](), 4, 70, method=method)
    assert held[0] > 0.91
    assert width[0] < 1.5


def test_live_intervals_hold_when_the_signal_is_gone_or_is_not_the_declared_one():
    declared = rms(signal=sine(1000), window=96)
    louder = NOISE | {"std": 2e-2}
    for real in (rms(signal={"kind": "dc"}, window=96), rms([louder], sine(1777, 3), window=96)):
        held, width = live_coverage(declared, 4, 80, made_by=real)
        assert held[0] > 0.91
        assert width[0] < 1.3


def test_steady_windows_share_a_budget_that_is_within_2_percent_of_their_own(monkeypatch):
    chain = rms((*USUAL, GAIN), sine(1000, level=0.1), LOWPASS, window=48)
    samples = Simulator(chain).take(4000).samples
    samples[-96:] *= 1.5
    shared = [w.expanded[0] for w in gumstream.Estimator(chain).feed(samples)]
    monkeypatch.setattr(quadratic_errors, "_ALIKE", 0.0)
    own = [w.expanded[0] for w in gumstream.Estimator(chain).feed(samples)]
    assert len(set(shared[22:])) < 10 < len(set(own[22:]))
    assert shared == pytest.approx(own, rel=0.02)


def test_squares_that_overflow_the_precision_are_flagged():
    for volts, flagged in (3, False), (300, True):
        noise = {"kind": "random", "std": 0.1}  # or rounding would dominate, which is flagged too
        chain = rms([noise], signal=sine(1000, volts), window=48, precision="float16")
        (window,) = gumstream.Estimator(chain).feed(np.ones(48))
        assert ("approximate" in window.flags) == flagged


def test_a_window_with_no_period_gives_its_own_rms_and_is_flagged():
    samples = np.random.default_rng(0).normal(size=128)
    (window,) = gumstream.Estimator(rms(signal=sine(1000), window=128, periods=2)).feed(samples)
    assert window.values[0] == pytest.approx(np.sqrt(np.mean(samples**2)))
    assert "approximate" in window.flags


def test_a_device_that_sends_only_its_rms_is_given_the_declared_errors():
    engine = DeviceEngine(rms([NOISE, OFFSET], sine(1000), window=96))
    (block,) = engine.push(Frame(0, 0, None, coefficients=np.array([2.0])), 0.0)
    assert block.budget.standard[0] == pytest.approx(1e-3 / 96**0.5, rel=0.01)
    assert "approximate" in block.flags


def test_an_rms_sent_alone_is_not_corrected_so_the_ambient_temperature_stands():
    drift = {"kind": "temperature", "per_kelvin": 0.01}
    room = {"reference": 20, "ambient": {"half_width": 10}, "sensor": {"half_width": 0.1}}
    algorithm = {"type": "rms", "window": 16}
    chain = chain_of(
        drift, algorithm=algorithm, signal={"kind": "dc", "level": 1}, temperature=room
    )
    alone = Frame(0, 0, None, temperature=28.0, coefficients=np.array([1.08]))
    (block,) = DeviceEngine(chain).push(alone, 0.0)
    assert block.values[0, 0] == 1.08
    assert 0.095 < block.budget.expanded[0] < 0.11
    (block,) = DeviceEngine(chain).push(Frame(0, 0, np.full(16, 1.08), temperature=28.0), 0.0)
    assert block.values[0, 0] == pytest.approx(1)
    assert block.budget.expanded[0] == pytest.approx(0.95e-3, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"periods": 1}, 'kind "any" has no period'),
        ({"periods": 3, "signal": sine(1000)}, "3 periods of 1000 Hz; make it 144 or more"),
        ({"form": "interpolated", "signal": sine(500)}, "make it 120 or more"),
        ({"periods": "many"}, "unknown periods"),
        ({"periods": 1.5}, "whole number"),
        ({"form": "spectral"}, 'did you mean "spectrum"'),
    ],
)
def test_refusals_name_the_place_and_the_mend(keys, words):
    with pytest.raises(ChainError, match=f"test.toml: algorithm: .*{words}"):
        rms(window=100, **keys)
