import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import gumstream
from gumstream.engine.device import DeviceEngine
from gumstream.metrology.simulation import step
from gumstream.store.reader import Reader
from gumstream.wire.frame import Frame
from tests.alerts.streams import START, alerts_of, episode, example, frames, simulate, story
from tests.support.servers import RedisServer
from tests.support.stored import as_records, store_frames

RIG = example()
EVERYTHING = """
[alerts]
hold = 0.11
temperature = { change = 3, within = 0.3, upper = 30 }
noise = { lasting = 0 }
level = { tolerance = 1e-3 }
amplitude = { tolerance = 1e-3 }
limit = [{ outputs = "A5", expanded = 0.02 }]
tolerance = [{ outputs = "D1[20]", upper = 0.0125 }]
[temperature]
reference = 20
stale_after = 0.4
"""


def eventful():
    """Runs of samples that begin at each reading and after each gap."""
    scenario = {
        "noise": lambda t: 1 + 2 * (abs(t - 1.2) < 0.3) + 25 * (abs(t - 2.6) < 0.15),
        "level": lambda t: 0.5058 + 0.003 * (abs(t - 2) < 0.2),
        "amplitude": lambda t: 1 - 0.1 * (abs(t - 3.4) < 0.2) + 0.1 * (abs(t - 0.7) < 0.01),
    }
    (whole,) = frames(RIG, 4, length=192_000, **scenario)
    readings = {0: 20.0, 9_001: 24.0, 20_000: 24.0, 35_000: 35.0, 50_000: 22.0, 150_000: None}
    ends = [*readings, 192_000]
    return [
        Frame(1, a, whole.samples[a : b - 333 * (b == 150_000)], temperature=readings[a])
        for a, b in pairwise(ends)
    ]


@pytest.mark.parametrize(("seed", "longest"), [(0, 300), (1, 3000), (2, 30_000)])
def test_alerts_do_not_depend_on_frames_or_restarts(seed, longest):
    chain, runs, rng = example(alerts=EVERYTHING), eventful(), np.random.default_rng(seed)
    engine = DeviceEngine(chain)
    whole = as_records(result for run in runs for result in engine.push(run, START))
    assert {record["rule"] for record in whole if record["type"] == "alert"} == {
        *("noise_drift", "level_drift", "amplitude_drift", "uncertainty_limit", "tolerance"),
        *("temperature_range", "temperature_rate", "temperature_stale", "clipping", "lost_samples"),
    }
    indices = [record["index"] for record in whole]
    assert indices == sorted(indices)
    engine, pieces = DeviceEngine(chain), []
    for run in runs:
        start = 0
        while start < len(run.samples):
            part = run.samples[start : start + rng.integers(1, longest)]
            reading = None if start else run.temperature
            pieces += engine.push(Frame(1, run.index + start, part, temperature=reading), START)
            start += len(part)
            if rng.random() < longest / 3000:
                engine = DeviceEngine.restore(chain, engine.snapshot())
    assert as_records(pieces) == whole


def test_clipping_is_one_alert_though_it_also_distorts():
    chain = example(alerts="[alerts.amplitude]\ntolerance = 1e-3")
    alerts = simulate(chain, 7, amplitude=lambda t: 1 + 0.3 * (abs(t - 2.5) < 1))
    assert story(alerts) == episode("clipping")
    assert [alert.time - START for alert in alerts] == pytest.approx([1.5, 5.5], abs=0.01)


def test_lost_samples_are_counted_and_the_alert_ends():
    stream = list(frames(RIG, 4))
    fired, resolved = alerts_of(DeviceEngine(RIG), stream[:10] + stream[11:13] + stream[14:])
    assert story([fired, resolved]) == episode("lost_samples")
    assert (fired.index, fired.value, fired.unit) == (52_864, 4800, "samples")
    assert resolved.time - START == pytest.approx(1.4 + 2, abs=0.01)


def test_losses_that_leave_no_whole_window_are_reported():
    engine = DeviceEngine(RIG)
    alerts = alerts_of(engine, list(frames(RIG, 0.1, length=100))[::2])
    assert (story(alerts), engine.counts.windows) == ([("lost_samples", "firing")], 0)


def test_a_fault_that_keeps_returning_stops_resolving():
    chain = example(alerts="[alerts]\nhold = 0.1")
    stream = [frame for n, frame in enumerate(frames(chain, 12)) if n % 5 != 4]
    assert story(alerts_of(DeviceEngine(chain), stream)) == (3 * episode("lost_samples"))[:-1]


def test_wrong_coefficients_chain_and_rate():
    def spoilt(change):
        return story(alerts_of(DeviceEngine(RIG), map(change, frames(RIG, 1, length=1280))))

    assert spoilt(lambda f: replace(f, coefficients=np.ones(1280))) == [("mismatch", "firing")]
    assert spoilt(lambda f: replace(f, fingerprint=1)) == [("wrong_chain", "firing")]
    assert spoilt(lambda f: replace(f, clock=f.index / 44100)) == [("wrong_rate", "firing")]


def test_a_device_that_sends_only_coefficients_is_watched_too():
    def transformed(frame):
        volts = (frame.samples - RIG.samples.offset) * RIG.samples.scale
        values = RIG.algorithm.apply(volts.reshape(-1, 128))
        return Frame(1, frame.index, coefficients=values.ravel())

    stream = list(map(transformed, frames(RIG, 2.4, length=1280, noise=step(1, 3, at=1))))
    alerts = alerts_of(DeviceEngine(RIG), stream[:-3] + stream[-2:])
    assert story(alerts) == [("noise_drift", "firing"), ("lost_samples", "firing")]


def test_a_rule_can_be_turned_off():
    assert simulate(example(alerts='[alerts]\noff = ["clipping"]'), 1, amplitude=1.3) == []


def test_a_reset_ends_every_alert_and_a_lasting_cause_fires_anew():
    stream, engine = list(frames(RIG, 1, amplitude=1.3)), DeviceEngine(RIG)
    alerts = alerts_of(engine, stream[:5])
    engine.reset_baseline()
    alerts += alerts_of(engine, stream[5:])
    assert story(alerts) == [*episode("clipping"), ("clipping", "firing")]


def test_analyze_gives_the_alerts_that_the_estimator_stores(cli, tmp_path):
    chain, path = tmp_path / "chain.toml", tmp_path / "samples.txt"
    chain.write_text(example(alerts="[alerts]\nhold = 0.2").text)
    stream = list(frames(RIG, 3.5, length=1000, noise=lambda t: 1 + (abs(t - 1.5) < 0.5)))
    stream[20].samples[7] = 4095
    np.savetxt(path, np.concatenate([frame.samples for frame in stream]))
    lines = cli("analyze", path, "--chain", chain, "--jsonl").out.splitlines()
    found = [json.loads(line) for line in lines if '"alert"' in line[:20]]
    with RedisServer() as redis:
        timed = [replace(frame, time=frame.index / 48000) for frame in stream]
        store_frames(redis.client, chain, "rig", timed)
        stored = [event.alert for event in Reader(redis.client).alerts_since("rig")]
    assert story(stored) == episode("clipping") + episode("noise_drift")
    assert found == [alert.record() for alert in stored]


def test_programs_get_the_alerts():
    estimator = gumstream.Estimator(RIG)
    for frame in frames(RIG, 2, noise=step(1, 3, at=1)):
        estimator.feed(frame.samples)
    assert story(estimator.take_alerts()) == [("noise_drift", "firing")]


def test_a_flags_alert_says_by_how_much():
    chain, codes = example(), np.full(128, 2000.0)
    wrong = chain.algorithm.apply((codes[None] - chain.samples.offset) * chain.samples.scale)[0]
    wrong[23] += 0.25
    [mismatch] = alerts_of(DeviceEngine(chain), [Frame(1, 0, codes, coefficients=wrong)])
    assert (mismatch.subject, mismatch.value) == ("D3[7]", pytest.approx(0.25))
    assert "D3[7] is 250 mV from" in mismatch.message
    [clipping] = alerts_of(DeviceEngine(chain), [Frame(1, 0, np.r_[codes[3:], 0, 4095, 4095])])
    assert clipping.message.startswith("3 of a window's 128 samples")
    slow = (replace(frame, clock=frame.index / 44_100) for frame in frames(chain, 1))
    [rate] = alerts_of(DeviceEngine(chain), slow)
    assert (rate.value, rate.limit) == (pytest.approx(44_100), 48_000)
