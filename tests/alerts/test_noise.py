import math
from dataclasses import replace

import numpy as np
import pytest

from gumstream.alerts.bands import NoiseBands
from gumstream.chainfile import parse_chain
from gumstream.engine.device import DeviceEngine
from gumstream.metrology.model import ErrorModel
from gumstream.metrology.simulation import ramp, step
from gumstream.wire.frame import Frame
from tests.alerts.streams import START, alerts_of, episode, example, frames, simulate, story
from tests.support.chains import NOISE, chain_of
from tests.support.needs import shared

RIG = example()
FIRED = [("noise_drift", "firing")]


def between(start, end, factor):
    return lambda seconds: np.where((start <= seconds) & (seconds < end), factor, 1.0)


@pytest.mark.parametrize("name", ["rig-sine", "rig-triangle", "simulated"])
@pytest.mark.parametrize("factor", [1.5, 3])
def test_a_step_gives_one_alert_within_a_second(name, factor):
    (alert,) = simulate(example(name), 4, noise=step(1, factor, at=1))
    assert (alert.rule, alert.subject, alert.source) == ("noise_drift", "", "measured noise")
    assert 1 < alert.time - START < 2
    assert alert.since - START == pytest.approx(1, abs=0.1)


def test_the_alert_says_by_how_much():
    (alert,) = simulate(RIG, 2.5, noise=step(1, 2, at=1.5))
    row = RIG.algorithm.rows(np.arange(64, 128))
    declared = math.hypot(1.7306e-4, 1.9388e-4) * np.sqrt((row**2).sum(axis=1).mean())
    assert "in D1" in alert.message
    assert alert.value == pytest.approx(2 * declared, rel=0.03)
    assert alert.limit == pytest.approx(1.15 * declared, rel=0.03)


def test_it_resolves_once_when_the_noise_is_back():
    fired, resolved = alerts = simulate(RIG, 8, noise=between(1, 3, 3))
    assert story(alerts) == episode("noise_drift")
    assert 3 < resolved.time - START < 5
    assert (resolved.subject, resolved.since) == (fired.subject, fired.since)


def test_a_creep_is_found_before_thirty_per_cent():
    assert story(simulate(RIG, 25, noise=ramp(1, 2, 0, 100))) == FIRED


def test_noise_that_hovers_at_the_threshold_does_not_flap():
    def hovering(seconds):
        return np.where(seconds < 5, 1, 1.18 + 0.06 * np.sin(2 * seconds))

    assert story(simulate(RIG, 25, noise=hovering)) == FIRED


@pytest.mark.parametrize(
    "scenario",
    [
        {"noise": between(2, 2.2, 10)},
        {"noise": step(1, 1.05, at=2)},
        {"frequency": step(1, 1.3, at=2), "amplitude": step(1, 0.7, at=3)},
        {"frequency": ramp(1, 1.2, 1, 4), "amplitude": ramp(1, 0.5, 2, 5)},
        {"amplitude": step(1, 1.001, at=2)},
    ],
)
def test_bursts_and_changes_of_the_signal_are_not_drift(scenario):
    assert simulate(RIG, 5, **scenario) == []


def test_false_alarms_stay_below_the_rate_that_is_set():
    def false_alarms(a_year):
        keen = {"baseline": "declared", "rise": 1.01, "lasting": 0}
        rules = {"false_alarms_per_year": a_year, "hold": 1, "noise": keen}
        chain = chain_of(NOISE, samples={"rate": 1}, signal={"kind": "dc"}, alerts=rules)
        month = np.random.default_rng(0).normal(0, 1e-3, 30 * 86400)
        alerts = alerts_of(DeviceEngine(chain), [Frame(1, 0, month)])
        return sum(alert.state == "firing" for alert in alerts)

    assert false_alarms(0.1) == 0 < false_alarms(600) <= 50


def test_a_fall_is_reported():
    (alert,) = simulate(RIG, 3, noise=step(1, 0.4, at=1.5))
    assert "fell to 0.4" in alert.message


def test_a_new_spur_is_named_with_its_band():
    chain = example(algorithm='type = "dwt"\nwavelet = "db8"\nlevels = 4\nwindow = 256')

    def humming(frame):
        time = (frame.index + np.arange(len(frame.samples))) / 48000
        hum = 1.5 * np.sin(2 * np.pi * 2200 * time) * (time > 1.5)
        return replace(frame, samples=frame.samples + hum)

    (alert,) = alerts_of(DeviceEngine(chain), map(humming, frames(chain, 3)))
    assert (alert.subject, alert.source) == ("D4", "spur 1")
    assert "a line at 2.20 kHz" in alert.message


def test_a_step_is_found_within_a_second_at_8_khz():
    chain = example(samples="rate = 8000", signal='kind = "dc"\nlevel = 0.5')
    for onset in (5, 5.1, 5.2):
        (alert,) = simulate(chain, 7, length=800, noise=step(1, 1.5, at=onset))
        assert 0 < alert.time - START - onset < 1


def test_a_slow_chain_runs_on_the_same_count_of_samples():
    chain = example(samples="rate = 100", signal='kind = "dc"\nlevel = 0.5')
    (alert,) = simulate(chain, 900, length=1000, noise=step(1, 1.5, at=400))
    assert 400 < alert.time - START < 600


def test_a_broadband_signal_is_watched_only_on_request():
    louder = {"amplitude": step(1, 2, at=1.5)}
    assert simulate(example(signal="rms = 0.05\nlevel = 0.5"), 3, **louder) == []
    chain = example(signal="rms = 0.05\nlevel = 0.5", alerts="[alerts.noise]")
    (alert,) = simulate(chain, 3, **louder)
    assert alert.message.startswith("signal and noise together rose to 2.0")


def test_noiseless_samples_raise_nothing():
    chain = example(signal='kind = "dc"')
    flat = [Frame(1, n * 48000, np.full(48000, 1000)) for n in range(3)]
    assert alerts_of(DeviceEngine(chain), flat) == []


def test_a_declared_baseline_finds_noise_that_was_high_from_the_start():
    chain = example(alerts='[alerts.noise]\nbaseline = "declared"')
    assert simulate(RIG, 2, noise=1.5) == []
    assert simulate(chain, 3) == simulate(chain, 2, noise=0.3) == []
    (alert,) = simulate(chain, 2, noise=1.5)
    assert "declared baseline" in alert.message


def test_the_baseline_survives_a_restart_a_reboot_and_an_edit_of_the_chain():
    engine = DeviceEngine(RIG)
    assert alerts_of(engine, frames(RIG, 2)) == []
    engine = DeviceEngine.restore(RIG, engine.snapshot())
    engine.change_chain(example(alerts="[alerts]\nhold = 3"))
    rebooted = (replace(frame, boot=2) for frame in frames(RIG, 2, noise=2))
    assert story(alerts_of(engine, rebooted)) == FIRED


@pytest.mark.parametrize("why", ["baseline was reset", "chain was changed", "no longer in use"])
def test_a_recalibration_ends_the_alert(why):
    stream = list(frames(RIG, 7, noise=lambda t: 1 + (t > 1) + 2 * (t > 5.5)))
    engine = DeviceEngine(RIG)
    assert story(alerts_of(engine, stream[:25])) == FIRED
    if "reset" in why:
        engine.reset_baseline()
    elif "changed" in why:
        engine.change_chain(parse_chain(RIG.text.replace("3.518818", "3.6")))
    else:
        engine.change_chain(example(alerts='[alerts]\noff = ["noise_drift"]'))
    (ended,) = alerts_of(engine, stream[25:55])
    assert (ended.state, ended.index) == ("resolved", 119_936)
    assert why in ended.message
    assert story(alerts_of(engine, stream[55:])) == ([] if "in use" in why else FIRED)


def test_band_variances_and_their_scatter_match_a_run_in_time():
    chain = example(signal='kind = "dc"\nlevel = 0.5')
    bands, engine = NoiseBands.of(ErrorModel(chain)), DeviceEngine(chain)
    measured, values = [], []
    for frame in frames(chain, 40, length=2048):
        blocks = engine.push(frame, START)
        values += [block.values for block in blocks]
        if frame.index > 8192:
            measured.append(bands.measure(blocks[-1].conditions.noise))
    variance, _, freedom = np.array(measured).transpose(1, 0, 2)
    real = np.vstack(values).var(axis=0)
    by_band = [real[part].mean() for part in chain.algorithm.outputs.slices.values()]
    assert variance.mean(axis=0) == pytest.approx(by_band, rel=0.03)
    sums = variance[:920].reshape(-1, 8, 6).mean(axis=1)
    predicted = 2 / (freedom.mean(axis=0) * 8 * 2048 * 18 / 19)
    scatter = sums.var(axis=0) / sums.mean(axis=0) ** 2 / predicted
    assert scatter[2:] == pytest.approx(1, rel=0.4)
    # The tracker pools the narrowest bands with their neighbours, which errs on the safe side.
    assert (scatter[:2] < 1).all()


@pytest.mark.parametrize("waveform", ["dc", "sine", "triangle"])
def test_real_noise_raises_nothing_until_it_grows(waveform):
    chain = example(signal='kind = "dc"') if waveform == "dc" else example(f"rig-{waveform}")
    paths = sorted(shared(f"rig/{waveform}").glob("*.txt"))[:: 4 if waveform == "triangle" else 2]
    assert paths
    for path in paths:
        codes, engine = np.loadtxt(path), DeviceEngine(chain)
        # Each recording lasts 0.6 s, so it is played over and over, as by a device that reboots.
        assert alerts_of(engine, (Frame(boot, 0, codes) for boot in range(8))) == [], path.name
        noisier = (codes + np.random.default_rng(0).normal(0, 6, len(codes))).clip(1, 4094)
        alerts = alerts_of(engine, (Frame(boot, 0, noisier) for boot in range(8, 12)))
        assert story(alerts) == FIRED, path.name
