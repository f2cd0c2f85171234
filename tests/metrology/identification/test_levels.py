"""Steady levels and temperature logs of simulated chains, whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from gumstream import GumstreamError
from gumstream.calibration.summary import cautions
from gumstream.metrology.chain import RandomError, StaticError
from gumstream.metrology.identification.applied import Applied, Measurement
from gumstream.metrology.identification.findings import identify
from tests.support.calibrating import BLANK, SCALED, Bench, errors_by_name, identified
from tests.support.chains import RATE, chain_of


def share_within(misses):
    return np.mean(np.abs(misses) < 1.96, axis=0)


def test_the_line_is_scipys():
    levels = Bench(nonlinearity=0.4).levels(9, 0.1, 1.8)
    line = identify(BLANK, levels).calibration.line
    theirs = stats.linregress([m.applied.level for m in levels], [m.samples.mean() for m in levels])
    assert (line.slope, line.intercept) == pytest.approx((theirs.slope, theirs.intercept))
    assert line.slope_standard == pytest.approx(theirs.stderr)
    assert line.intercept_standard == pytest.approx(theirs.intercept_stderr)


@pytest.mark.parametrize(("count", "most"), [(3, 1), (5, 0.99), (11, 0.99)])
def test_the_truth_is_within_the_chains_own_uncertainty_95_times_in_100(count, most):
    misses = []
    for seed in range(200):
        bench = Bench(seed, nonlinearity=0.6, count=64)
        chain = identified(BLANK, bench.levels(count, 0, 1.8))
        errors, samples = errors_by_name(chain), chain.samples
        wrong = {
            "offset": (samples.offset - bench.offset) * samples.scale,
            "scale": samples.scale * bench.sensitivity - 1,
            "nonlinearity": bench.rng.normal(0, 0.6e-3),  # at a level that was not recorded
        }
        misses.append([wrong[name] / errors[name].distribution.standard for name in wrong])
    assert all(0.91 <= share <= most for share in share_within(misses))


def test_noise_and_quantisation_are_told_apart():
    errors = errors_by_name(identified(BLANK, Bench(noise=0.7).levels()))
    assert errors["noise"].distribution.standard == pytest.approx(0.7e-3, rel=0.02)
    assert errors["noise"].spectrum == ()
    assert errors["quantisation"].step == pytest.approx(1e-3, rel=1e-4)


def test_a_silent_converter_that_lines_up_is_still_only_good_to_a_code():
    errors = errors_by_name(identified(BLANK, Bench(noise=0).levels(10)))
    assert "noise" not in errors
    assert errors["offset"].distribution.standard > 1e-3 / 12**0.5 / 10**0.5


def test_coloured_noise_keeps_its_colour():
    rng, pole = np.random.default_rng(0), ([1], [1, -0.8])
    levels = [
        Measurement("", v + signal.lfilter(*pole, rng.normal(0, 1e-3, 20_000)), Applied("dc", v))
        for v in (0.0, 1.0, 2.0, 3.0)
    ]
    errors = errors_by_name(identified(chain_of(), levels))
    frequency, density = np.array(errors["noise"].spectrum).T
    ratio = density / abs(signal.freqz(*pole, frequency, fs=RATE)[1])
    assert ratio == pytest.approx(np.full(len(ratio), ratio.mean()), rel=0.12)
    assert "quantisation" not in errors


def test_a_wanted_gain_and_an_inverting_converter():
    like = chain_of(stages=[{"gain": 10}], samples={"limits": [0, 4095]})
    chain = identified(like, Bench(sensitivity=-1000).levels())
    assert chain.samples.scale == pytest.approx(-1e-2, rel=1e-4)
    assert chain.stages[0].gain == 10
    assert errors_by_name(chain)["noise"].distribution.standard == pytest.approx(1e-2, rel=0.03)


@pytest.mark.parametrize(
    ("signal_table", "kind", "tracked"),
    [
        ({"kind": "dc"}, StaticError, None),
        ({"kind": "sine", "tones": [{"frequency": 50, "amplitude": 1.7}]}, RandomError, True),
        ({"kind": "sine", "tones": [{"frequency": 50, "amplitude": 0.01}]}, RandomError, False),
        ({"kind": "periodic", "tones": [{"frequency": 50, "amplitude": 1.7}]}, RandomError, False),
    ],
)
def test_nonlinearity_is_measured_away_only_where_the_signal_shows_it(signal_table, kind, tracked):
    chain = identified(chain_of(signal=signal_table), Bench(nonlinearity=1).levels())
    error = errors_by_name(chain)["nonlinearity"]
    assert (type(error), getattr(error, "tracked", None)) == (kind, tracked)


def _mislabelled(levels):
    levels[4] = replace(levels[4], applied=Applied("dc", -0.5))
    return levels


def _shuffled(levels):
    return [replace(m, applied=levels[3 * i % 11].applied) for i, m in enumerate(levels)]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda levels: levels[:2], "at 2 levels.*record 10 or more"),
        (lambda levels: levels[:1] * 5, "at 1 level,"),
        (lambda levels: [replace(m, samples=m.samples[:5]) for m in levels], "5 samples.*at least"),
        (_mislabelled, r"-0\.360 V: the other levels put it at -0\.3(6|59).*record it again"),
        (_shuffled, "straight line; check that each file has its own level"),
        (lambda levels: [*levels, Bench().level(2.1)], "at the limits.*record it again"),
        (
            lambda levels: [*levels, replace(Bench().sine(500), applied=Applied("dc"))],
            "500 Hz: it varies.*check its waveform",
        ),
    ],
)
def test_too_little_or_contradictory_levels(spoil, message):
    with pytest.raises(GumstreamError, match=message):
        identify(BLANK, spoil(Bench().levels()))


def test_few_levels_get_a_caution():
    assert "record 10 or more" in next(cautions(identify(BLANK, Bench().levels(4))))


@pytest.mark.parametrize("trouble", [{}, {"wander": 2e-3}])
def test_the_true_drift_is_within_its_uncertainty_95_times_in_100(trouble):
    misses = []
    for seed in range(200):
        drift = identify(SCALED, log=Bench(seed).log(1e-3, **trouble)).drift
        misses.append((drift.line.slope - 1e-3) / drift.standard)
    assert 0.91 <= share_within(misses) <= 0.99


def test_a_log_gives_the_chain_its_temperature_table():
    chain = identified(SCALED, log=Bench().log(-2e-3))
    errors, room = errors_by_name(chain), chain.temperature
    drift = errors["zero drift"]
    assert abs(drift.per_kelvin + 2e-3) < 3 * drift.per_kelvin_standard < 5e-5
    assert room.reference == 20
    assert room.ambient.standard == pytest.approx(15 / 3**0.5, rel=0.02)
    assert room.sensor.standard == pytest.approx(0.05, rel=0.2)
    assert "uncorrected drift" not in errors


def test_a_lag_behind_the_sensor_stays_as_an_error():
    errors = errors_by_name(identified(SCALED, log=Bench().log(1e-3, lag=60)))
    behind = 15 * np.pi * 60 / 2048 / 2**0.5  # rms kelvin: the slope of the swing, times the lag
    assert 1 < errors["uncorrected drift"].distribution.standard / (1e-3 * behind) < 2.5


def test_logs_that_say_too_little():
    with pytest.raises(GumstreamError, match=r"moves by only 0\.\d+ K; log one slow swing"):
        identify(SCALED, log=Bench().log(1e-3, swing=0.5))
    with pytest.raises(GumstreamError, match="5 temperature readings are too few; log 8"):
        identify(SCALED, log=Bench(count=50).log(1e-3))
    assert "wider or slower" in list(cautions(identify(SCALED, log=Bench().log(0))))[-1]
