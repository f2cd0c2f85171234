import numpy as np
import pytest
from scipy import signal, stats

from gumstream import load_chain
from gumstream.metrology.simulation import Scenario, Simulator, ramp, step
from tests.support.chains import NOISE, RATE, chain_of, sine
from tests.support.needs import EXAMPLES

TONE = {"kind": "sine", "tones": [{"frequency": 1234.5, "amplitude": 1.0, "phase": 0.3}]}
ROOM = {"reference": 20, "ambient": {"half_width": 3}, "sensor": {"half_width": 0.25}}
CODES = {"offset": 3.5, "scale": 1e-3, "limits": [0, 4095]}


def errors_of(chain, count=100_000, *args, **options):
    run = Simulator(chain, *args, **options).take(count)
    return run.values - run.ideal


def test_the_stream_depends_on_the_seed_and_not_on_how_it_is_cut():
    chain = load_chain(EXAMPLES / "simulated.toml")
    scenario = Scenario(noise=step(1, 3, 0.3), frequency=ramp(1, 1.2, 0, 1))
    whole = Simulator(chain, scenario, seed=4, redraw_every=100).take(50_000)
    cut = Simulator(chain, scenario, seed=4, redraw_every=100)
    runs = [cut.take(count) for count in (1, 0, 15_359, 31_000, 3640)]
    assert [run.index for run in runs] == [0, 1, 1, 15_360, 46_360]
    for name in ("samples", "ideal", "readings"):
        joined = np.concatenate([getattr(run, name) for run in runs])
        assert np.array_equal(joined, getattr(whole, name))
    assert not np.array_equal(
        Simulator(chain, scenario, seed=5).take(99).samples, whole.samples[:99]
    )


@pytest.mark.parametrize(
    ("response", "system"),
    [
        ({"lowpass": 2000, "order": 3}, signal.butter(3, 2 * np.pi * 2000, analog=True)),
        ({"highpass": 900}, ([1, 0], [1, 2 * np.pi * 900])),
        ({"numerator": [1, 1e-5], "denominator": [1, 1e-4, 1e-8]}, ([1e-5, 1], [1e-8, 1e-4, 1])),
    ],
)
def test_a_response_acts_as_its_differential_equation_does(response, system):
    chain = chain_of(stages=[{"gain": 2, "response": response}], signal=TONE)
    run = Simulator(chain).take(480)
    seconds = np.arange(480 * 20) / (20 * RATE)
    solved = signal.lsim(system, np.sin(2 * np.pi * 1234.5 * seconds + 0.3), seconds)[1][::20]
    assert run.values[300:] == pytest.approx(2 * solved[300:], abs=1e-4)
    assert run.ideal == pytest.approx(2 * sine(1234.5, 480))


def test_a_delay_shifts_noise_with_no_seam_between_stretches():
    stages = [{"response": {"delay": 3 / RATE}, "ideal": {"delay": 1 / RATE}}]
    run = Simulator(chain_of(stages=stages, signal={"rms": 1})).take(50_000)
    assert run.ideal.std() == pytest.approx(1, rel=0.02)
    assert run.values[2:] == pytest.approx(run.ideal[:-2], abs=1e-9)


def test_a_tone_above_half_the_rate_meets_the_response_at_its_true_frequency():
    tones = {"kind": "periodic", "tones": [{"frequency": 40_000, "amplitude": 1}]}
    chain = chain_of(stages=[{"response": {"lowpass": 40_000}}], signal=tones)
    assert Simulator(chain).take(4800).values.std() == pytest.approx(0.5)


def test_coloured_noise_has_the_declared_density():
    rows = [[1000, 4e-5], [9000, 1e-5]]
    errors = errors_of(chain_of({"kind": "random", "spectrum": rows}), 1_000_000)
    frequency, power = signal.welch(errors, RATE, nperseg=192, detrend=False)
    wanted = np.interp(frequency, *zip(*rows, strict=True))
    assert np.sqrt(power[1:-1]) == pytest.approx(wanted[1:-1], rel=0.04)


def test_a_moving_tone_keeps_its_phase():
    scenario = Scenario(frequency=ramp(1, 2, 0, 1), amplitude=ramp(1, 0.5, 0, 1), level=0.25)
    run = Simulator(chain_of(signal=TONE), scenario).take(RATE)
    seconds = np.arange(RATE) / RATE
    cycles = 1234.5 * (seconds + seconds * (seconds - 1 / RATE) / 2)
    wanted = 0.25 + (1 - seconds / 2) * np.sin(2 * np.pi * cycles + 0.3)
    assert run.ideal == pytest.approx(wanted, abs=1e-7)


def test_tones_can_move_separately():
    tones = [{"frequency": 1000, "amplitude": 1}, {"frequency": 3000, "amplitude": 1}]
    factors = lambda seconds: np.outer([1.5, 0.25], np.ones(len(seconds)))  # noqa: E731
    scenario = Scenario(frequency=factors, amplitude=factors)
    run = Simulator(chain_of(signal={"kind": "tones", "tones": tones}), scenario).take(40_000)
    assert run.ideal == pytest.approx(
        sine(1500, 40_000, 1.5, 0) + sine(750, 40_000, 0.25, 0), abs=1e-7
    )


def test_the_noise_factor_leaves_untracked_errors_alone():
    chain = chain_of(NOISE, NOISE | {"name": "hidden", "tracked": False})
    errors = errors_of(chain, 2 * RATE, Scenario(noise=step(1, 3, 1)))
    assert errors.reshape(2, -1).var(axis=1) == pytest.approx([2e-6, 10e-6], rel=0.03)


def test_drifts_add_with_their_signs_and_the_sensor_follows():
    drift = {"kind": "temperature", "per_kelvin": 2e-3}
    chain = chain_of(
        stages=[{"errors": [drift]}, {"gain": -3, "errors": [drift]}], temperature=ROOM
    )
    scenario = Scenario(temperature=ramp(20, 28, 0, 1), sensor_fault=step(0, np.nan, 1))
    simulator = Simulator(chain, scenario)
    run = simulator.take(RATE)
    assert run.values == pytest.approx(-4e-3 * 8 * np.arange(RATE) / RATE)
    assert abs(run.readings - run.temperature).max() == pytest.approx(0.25, abs=1e-3)
    assert (run.reading, simulator.take(1).reading) == (run.readings[0], None)


def test_a_static_error_is_drawn_once_or_as_often_as_asked():
    chain = chain_of({"kind": "static", "half_width": 1})
    assert len(set(errors_of(chain))) == 1
    rows = errors_of(chain, 70_000, redraw_every=7).reshape(-1, 7)
    assert not np.ptp(rows, axis=1).any()
    assert stats.kstest(rows[:, 0], "uniform", (-1, 2)).pvalue > 1e-3


@pytest.mark.parametrize("coefficient", [-0.7, 0.9])
def test_correlated_errors_have_the_coefficient_whatever_their_shapes(coefficient):
    errors = [
        {"name": "a", "kind": "random", "shape": "arcsine", "std": 1},
        {"name": "b", "kind": "random", "std": 1},
    ]
    chain = chain_of(
        *errors, correlation=[{"errors": ["front/a", "front/b"], "coefficient": coefficient}]
    )
    assert errors_of(chain).var() == pytest.approx(2 + 2 * coefficient, rel=0.012)


def test_jitter_follows_the_slope():
    errors = errors_of(chain_of({"kind": "jitter", "std": 1e-7}, signal=TONE))
    slope = 2 * np.pi * 1234.5 * sine(1234.5, len(errors), phase=0.3 + np.pi / 2)
    assert (errors / slope).std() == pytest.approx(1e-7, rel=0.02)


def test_the_quantiser_is_real():
    quantiser = {"kind": "quantisation", "step": 0.25}
    run = Simulator(chain_of(quantiser, signal=TONE)).take(1000)
    assert run.values == pytest.approx(np.rint(run.ideal * 4) / 4)


@pytest.mark.parametrize(
    ("errors", "variance"),
    [
        ([{"kind": "random", "std": 0.6e-3}], 0.36e-6),
        ([{"kind": "quantisation", "step": 1e-3}, {"kind": "random", "std": 0.6e-3}], 0.4433e-6),
        ([{"kind": "quantisation", "step": 1.7e-3}], 1.7e-3**2 / 12),
    ],
)
def test_rounding_to_whole_codes_adds_nothing_to_what_is_declared(errors, variance):
    run = Simulator(chain_of(*errors, samples=CODES, signal=TONE | {"level": 2})).take(100_000)
    assert run.samples.dtype == np.int16
    assert run.values == pytest.approx((run.samples - 3.5) * 1e-3)
    assert (run.values - run.ideal).var() == pytest.approx(variance, rel=0.02)


def test_limits_clip_and_a_range_in_volts_is_not_codes():
    run = Simulator(chain_of(samples={"limits": [-1, 1]}, signal=TONE | {"level": 0.5})).take(500)
    assert run.samples == pytest.approx(np.minimum(run.ideal, 1))
