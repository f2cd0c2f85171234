"""What a replay sends, with its ranges, loops and faults."""

import math
import time

import numpy as np
import pytest

from gumstream.chainfile import parse_chain
from gumstream.errors import GumstreamError
from gumstream.recordings import open_recording
from gumstream.recordings.frames import Playback
from gumstream.recordings.traffic import Message, Traffic
from gumstream.replay import pacing
from gumstream.replay.faults import Faults
from gumstream.replay.player import passes
from gumstream.replay.sources import SampleSource, TrafficSource
from gumstream.wire.codec import decode_frame
from gumstream.wire.topics import Topic
from tests.recordings.made import START, bench_chain, bench_samples, frame_messages, write_traffic

CHAIN = parse_chain(bench_chain(samples={"rate": 1000, "unit": "V", "offset": 3, "scale": 0.5}))
RAW = bench_samples(20_000, slice(0)) / 0.5 + 3
SECONDS = np.arange(len(RAW)) / 1000


@pytest.fixture
def source(tmp_path):
    np.save(tmp_path / "a.npy", RAW)
    playback = Playback(open_recording(tmp_path / "a.npy"), CHAIN)

    def made(length=10, start=0.0, end=math.inf):
        return SampleSource(playback, Topic("lab", "a", "frames"), length, start, end)

    return made


def sent(items):
    return [decode_frame(item.payload()) for item in items]


def added_volts(source, **faults):
    frames = sent(Faults(**faults).inject(source))
    return (np.concatenate([frame.samples for frame in frames]) - RAW) * 0.5


def test_a_range_starts_on_a_window(source):
    frames = sent(source(start=1.0, end=2.0))
    assert frames[0].index == 0
    assert np.concatenate([frame.samples for frame in frames]).tolist() == RAW[1008:2000].tolist()
    with pytest.raises(GumstreamError, match="the file lasts 20 s"):
        list(passes(source(start=30), 1, now=False))


def test_every_pass_of_every_replay_is_a_new_boot(source):
    items = [item for _ in range(2) for item in passes(source(500, end=1.0), 3, now=False)]
    assert len({frame.boot for frame in sent(items)}) == 6
    assert [item.due for item in items[:6]] == [0, 0.5, 1, 1.5, 2, 2.5]


def test_noise_has_its_size_and_follows_only_the_seed(source):
    noise = added_volts(source(1000), noise=0.01, faults_from=5, seed=3)
    assert not noise[:5000].any()
    assert noise[5000:].std() == pytest.approx(0.01, rel=0.03)
    assert np.array_equal(noise, added_volts(source(777), noise=0.01, faults_from=5, seed=3))
    assert not np.array_equal(noise, added_volts(source(1000), noise=0.01, faults_from=5))


def test_drifts_grow_with_sample_time(source):
    assert np.allclose(added_volts(source(300), offset_drift=2e-3), 2e-3 * SECONDS, atol=1e-12)
    gained = (RAW - 3) * 0.5 * -1e-3 * SECONDS
    assert np.allclose(added_volts(source(300), gain_drift=-1e-3), gained, atol=1e-12)


def test_a_temperature_ramp_moves_the_readings_and_the_samples(source):
    frames = sent(Faults(temperature_ramp=0.5).inject(source(1000)))
    assert [frame.temperature for frame in frames] == [20 + 0.5 * s for s in range(20)]
    assert np.allclose(
        added_volts(source(1000), temperature_ramp=0.5), 0.5e-4 * SECONDS, atol=1e-12
    )


def test_frames_are_lost_repeated_and_reordered_at_their_chances(source):
    def indices(**faults):
        return np.array([item.content.index for item in Faults(**faults).inject(source())])

    assert len(indices(lose=0.1)) == pytest.approx(1800, abs=50)
    assert len(indices(repeat=0.1)) == pytest.approx(2200, abs=50)
    swapped = indices(reorder=0.1)
    assert sorted(swapped) == list(range(0, 20_000, 10))
    assert np.sum(np.diff(swapped) < 0) == pytest.approx(2000 * 0.1 / 1.1, abs=50)
    assert np.array_equal(swapped, indices(reorder=0.1))


def test_traffic_keeps_its_forms_and_leaves_its_alerts_behind(tmp_path):
    messages = frame_messages(bench_samples(300))
    for kind, payload in [
        ("frames", b'{"boot": 7, "index": 300, "samples": [1]}'),
        ("frames", b"garbage"),
        ("alerts", b"{}"),
        ("status", b"offline"),
    ]:
        messages.append(Message(START + 0.3, f"gumstream/lab/bench/{kind}", payload))
    traffic = Traffic(write_traffic(tmp_path / "a.mcap", messages))
    source = TrafficSource(traffic, None, only="bench", device="x", site=None, start=0.15, end=9)
    binary, textual, garbage, status = passes(source, 1, now=True)
    assert (binary.content.index, binary.due) == (200, pytest.approx(0.05, abs=1e-5))
    assert binary.content.time == pytest.approx(time.time(), abs=600)
    assert (textual.payload()[:1], textual.content.boot) == (b"{", binary.content.boot)
    assert (garbage.payload(), status.topic) == (b"garbage", ("lab", "x", "status"))


def test_following_gives_up_on_an_estimator_that_stores_nothing(source, monkeypatch):
    monkeypatch.setattr(pacing, "_PATIENCE", 0.05)
    pace = pacing.FollowedPace(lambda _device: 5)
    with pytest.raises(GumstreamError, match="64 frames are not stored"):
        list(map(pace.admit, source()))
