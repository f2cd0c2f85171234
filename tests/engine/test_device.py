from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

from gumstream import FrameError, GumstreamError, load_chain
from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Block
from gumstream.packing import pack, unpack
from gumstream.wire.frame import Frame
from tests.support.chains import DB4, NOISE, RATE, chain_of, sine
from tests.support.needs import EXAMPLES

RIG = load_chain(EXAMPLES / "rig-sine.toml")
ROOM = {"reference": 20, "ambient": {"half_width": 5}, "sensor": {"std": 0.1}, "stale_after": 0.05}
DRIFT = {"kind": "temperature", "per_kelvin": 0.01}
WARM = chain_of(
    NOISE, DRIFT, signal={"kind": "sine"}, temperature=ROOM, samples={"limits": [-2, 2]}
)


def codes(count=128 * 80):
    return np.round(2076 + sine(5003, count, 1900) + np.random.default_rng(0).normal(0, 1, count))


def eventful():
    """A tone that steps, noise that jumps and a sample that clips."""
    count = 14_000
    samples = np.where(np.arange(count) < 6000, sine(900, count), sine(2500, count))
    samples += np.random.default_rng(1).normal(0, 1e-3, count) * (
        1 + 5 * (np.arange(count) > 12_500)
    )
    samples[3000] = 2
    return samples


def frames(samples, length, boot=1):
    return [Frame(boot, i, samples[i : i + length]) for i in range(0, len(samples), length)]


def windows(engine, sent):
    results = [result for frame in sent for result in engine.push(frame, 1000.0)]
    return [window for block in results if isinstance(block, Block) for window in block]


def records(engine, sent):
    return [window.record() for window in windows(engine, sent)]


def flagged(found, flag):
    return [window.index for window in found if flag in window.flags]


def on_board(samples):
    """The rig's transform as a device does it: a filter bank in float32."""
    volts = (samples.astype("f4") - np.float32(3.518818)) * np.float32(2.44023975e-4)
    approximation, details = volts.reshape(-1, 128), []
    for _ in range(5):
        approximation, detail = pywt.dwt(approximation, RIG.algorithm.wavelet, "periodization")
        details.insert(0, detail)
    return np.hstack([approximation, *details])


@pytest.mark.parametrize(
    "chain", [WARM, chain_of(NOISE, algorithm=DB4 | {"hop": 24}, signal={"kind": "sine"})]
)
@settings(max_examples=8, deadline=None, derandomize=True)
@given(cuts=st.lists(st.integers(1, 13_999), unique=True, min_size=1, max_size=60))
def test_results_do_not_depend_on_frames_or_restarts(chain, cuts):
    samples = eventful()
    whole = records(DeviceEngine(chain), [Frame(1, 0, samples, temperature=23.0)])
    assert {"settling", "transient"} <= {flag for record in whole for flag in record["flags"]}
    engine, pieces = DeviceEngine(chain), []
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        frame = Frame(1, start, samples[start:end], temperature=None if start else 23.0)
        pieces += records(engine, [frame])
        if start % 2:
            engine = DeviceEngine.restore(chain, engine.snapshot())
    assert pieces == whole


def test_values_equal_pywavelets_and_times_follow_the_samples():
    samples = np.random.default_rng(2).normal(size=200)
    found = windows(DeviceEngine(chain_of(NOISE)), frames(samples, 7))
    assert [(w.index, w.time) for w in found] == [(i, 1000 + i / RATE) for i in (0, 64, 128)]
    expected = np.hstack(pywt.wavedec(samples[64:128], "db4", "periodization", 3))
    np.testing.assert_allclose(found[1].values, expected, atol=1e-14)


def test_duplicates_and_overlaps_are_dropped():
    samples, engine = codes(1280), DeviceEngine(RIG)
    sent = frames(samples, 320)
    repeated = [sent[0], sent[0], sent[1], sent[0], Frame(1, 500, samples[500:960]), *sent[2:]]
    assert records(engine, repeated) == records(DeviceEngine(RIG), sent)
    assert (engine.counts.duplicates, engine.counts.samples, engine.counts.gaps) == (3, 1280, 0)


def test_no_window_reaches_across_a_gap():
    sent, engine = frames(codes(), 100), DeviceEngine(RIG)
    found = windows(engine, sent[:50] + sent[51:])
    assert [w.index for w in found[38:40]] == [4864, 5120]
    assert flagged(found, "gap") == [5120]
    assert (engine.counts.gaps, engine.counts.lost_samples) == (1, 100)
    np.testing.assert_allclose(
        [w.expanded for w in found[39:]], [found[38].expanded] * 40, rtol=0.3
    )


def test_a_reboot_is_flagged_and_the_old_boots_frames_stay_duplicates():
    old, new, engine = frames(codes(300), 100), frames(codes(300), 100, boot=2), DeviceEngine(RIG)
    found = windows(engine, [*old, new[0], old[2], *new[1:]])
    assert [(w.index, "reboot" in w.flags) for w in found] == [
        (0, False),
        (128, False),
        (0, True),
        (128, False),
    ]
    assert (engine.counts.reboots, engine.counts.duplicates) == (1, 1)


def test_a_reading_alone_that_comes_again_is_a_duplicate():
    engine = DeviceEngine(WARM)
    first, second = Frame(1, 0, temperature=21.0), Frame(1, 500, temperature=25.0)
    for frame in (first, first, second, second, first):
        engine.push(frame, 0.0)
    assert (engine.counts.duplicates, engine.reading) == (3, 25.0)


def test_an_old_boots_last_frame_stays_a_duplicate_though_it_brought_no_samples():
    last, engine = Frame(1, 300, temperature=21.0), DeviceEngine(RIG)
    windows(engine, [*frames(codes(300), 100), last])
    engine = DeviceEngine.restore(RIG, engine.snapshot())
    new = frames(codes(300), 100, boot=2)
    assert [w.index for w in windows(engine, [new[0], last, *new[1:]])] == [0, 128]
    assert (engine.counts.reboots, engine.counts.duplicates, engine.counts.gaps) == (1, 1, 0)


def test_only_windows_with_a_sample_at_a_limit_are_clipped():
    samples = codes(1280)
    samples[[127, 640]] = 4095, 0
    assert flagged(windows(DeviceEngine(RIG), frames(samples, 1000)), "clipped") == [0, 640]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (Frame(1, 200, np.array([1.0, np.nan])), "sample 1 is nan"),
        (Frame(2, 0, np.array([1e300])), "sample 0 is 1e"),
        (Frame(1, 200, codes(100), np.zeros(5)), "5 coefficients, but 1 windows"),
        (Frame(1, 200, None, np.zeros(128)), "windows start every 128"),
        (Frame(1, 256, None, np.zeros(100)), "not whole windows"),
        (Frame(1, 200, codes(100), temperature=-400.0), "-400.0 °C"),
        (Frame(1, 256, None, np.zeros(128), fingerprint=7), "built for another chain"),
    ],
)
def test_a_refused_frame_changes_nothing(bad, cause):
    engine = DeviceEngine(RIG)
    engine.push(Frame(1, 0, codes(200)), 0.0)
    before = engine.snapshot()
    with pytest.raises(FrameError, match=cause):
        engine.push(bad, 0.0)
    assert engine.snapshot() == before


def test_values_are_corrected_while_a_reading_is_fresh():
    samples = np.random.default_rng(3).normal(0.08, 1e-3, 64 * 60)
    found = windows(DeviceEngine(WARM), [Frame(1, 0, samples, temperature=28.0)])
    fresh, stale = found[36], found[37]  # the reading holds for 2,400 samples
    assert (fresh.temperature, fresh.flags) == (28.0, ())
    assert (stale.temperature, stale.flags) == (None, ("stale_temperature",))
    assert fresh.values[:8].mean() == pytest.approx(0, abs=2e-3)
    assert stale.values[:8].mean() == pytest.approx(0.08 * 8**0.5, abs=2e-3)
    assert fresh[0].sources[0].standard == pytest.approx(0.001 * 8**0.5)
    assert stale[0].sources[0].standard == pytest.approx(0.05 * (8 / 3) ** 0.5)


def test_a_gain_limit_follows_each_windows_values():
    chain = chain_of({"kind": "gain", "shape": "uniform", "half_width": 0.01})
    for window in windows(DeviceEngine(chain), frames(sine(700, 64 * 40) + 1, 500)):
        np.testing.assert_allclose(window.expanded, 0.0095 * abs(window.values))


def test_coefficients_are_checked_against_the_samples():
    samples = codes(1280)
    theirs = on_board(samples)
    theirs[3, 100] += 1e-5
    theirs[7, 0] += 1e-3
    sent = [
        Frame(1, i, samples[i : i + 320], theirs[i // 128 : (i + 320) // 128].ravel())
        for i in range(0, 1280, 320)
    ]
    assert flagged(windows(DeviceEngine(RIG), sent), "mismatch") == [384, 896]


def test_coefficients_can_come_in_parts_before_their_samples():
    samples = codes(256)
    theirs, sent = on_board(samples), []
    theirs[1, 127] = 1
    for row, index in enumerate((0, 128)):
        for first in (0, 50, 100):
            part = theirs[row, first : first + 50]
            sent.append(Frame(1, index, None, part, first, True, fingerprint=RIG.fingerprint))
        sent.append(Frame(1, index, samples[index : index + 128]))
    assert flagged(windows(DeviceEngine(RIG), sent), "mismatch") == [128]


def test_coefficients_alone_give_the_results_of_their_samples():
    samples = codes()
    samples[128 * 79] = 4095
    sent = [Frame(1, 128 * row, None, values) for row, values in enumerate(on_board(samples))]
    engine = DeviceEngine(RIG)
    found = windows(engine, [*sent[:70], sent[3], *sent[71:]])
    expected = windows(DeviceEngine(RIG), frames(samples, 128))
    np.testing.assert_allclose(found[69].values, expected[69].values, atol=1e-5)
    np.testing.assert_allclose(found[69].expanded, expected[69].expanded, rtol=1e-3)
    assert (flagged(found, "gap"), flagged(found, "clipped")) == ([128 * 71], [128 * 79])
    assert (engine.counts.duplicates, engine.counts.lost_samples) == (1, 128)


def test_a_device_built_for_another_chain_is_reported_as_that():
    frame = Frame(1, 0, codes(128), np.zeros(64), fingerprint=RIG.fingerprint + 1)
    assert windows(DeviceEngine(RIG), [frame])[0].flags == ("settling", "wrong_chain")


@pytest.mark.parametrize(("rate", "wrong"), [(48_010, False), (47_000, True)])
def test_a_real_rate_that_is_not_the_chains_is_flagged(rate, wrong):
    engine = DeviceEngine(RIG)
    sent = [replace(frame, clock=frame.index / rate) for frame in frames(codes(48_000), 1000)]
    assert ("wrong_rate" in windows(engine, sent)[-1].flags) == wrong
    assert engine.real_rate == pytest.approx(rate)


def test_an_edited_chain_takes_over_at_the_next_window():
    samples = np.random.default_rng(4).normal(size=6000)
    first = chain_of(NOISE, signal={"kind": "dc"})
    second = chain_of(NOISE, signal={"kind": "dc"}, samples={"scale": 2.0})
    engine = DeviceEngine(first)
    before = windows(engine, [Frame(1, 0, samples[:5000])])[-1]
    engine.change_chain(second)
    after = windows(engine, [Frame(1, 5000, samples[5000:])])[0]
    assert (after.index, after.flags, after.chain_version) == (
        before.index + 64,
        (),
        second.version,
    )
    np.testing.assert_allclose(after.values, first.algorithm.apply(2 * samples[None, 4992:5056])[0])
    assert after["D1[9]"].standard == pytest.approx(2, rel=0.06)


def test_a_snapshot_of_format_1_goes_on():
    stored = (Path(__file__).parent / "fixtures" / "snapshot-1.msgpack").read_bytes()
    chain = chain_of(NOISE, signal={"kind": "sine"}, tracking={"span": 256})
    engine = DeviceEngine.restore(chain, stored)  # of 1,000 samples: 900 Hz with 5 mV of noise
    [window] = windows(engine, [Frame(1, 1000, sine(900, 1024)[1000:])])
    assert (window.index, window.flags, engine.counts.samples) == (960, (), 1024)
    assert window["D1[9]"].standard == pytest.approx(5e-3, rel=0.25)
    with pytest.raises(GumstreamError, match="newer"):
        DeviceEngine.restore(chain, pack(unpack(stored) | {"format": 99}))
