"""Through a real broker, the real estimator and Redis."""

import contextlib
import fcntl
import os
import pty
import struct
import subprocess
import termios
import time
from types import SimpleNamespace

import numpy as np
import pytest

from gumstream.connections.mqtt import open_mqtt
from gumstream.recordings.traffic import Traffic
from gumstream.wire.codec import encode_json
from gumstream.wire.frame import Frame
from tests.recordings.made import START, bench_chain, bench_samples, frame_messages, records_of
from tests.support.needs import EXAMPLES, GUMSTREAM, shared
from tests.support.servers import Mosquitto, RedisServer, Service, estimator

RIG = EXAMPLES / "rig-sine.toml"


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """The broker has its stock limits, so it drops what the estimator has no room for."""
    folder = tmp_path_factory.mktemp("live")
    (chain := folder / "bench.toml").write_text(bench_chain())
    np.save(samples := folder / "bench.npy", bench_samples())
    with (
        Mosquitto(stock=True) as broker,
        RedisServer() as redis,
        estimator(chain, broker, redis, "--chain", f"rig={RIG}") as service,
    ):
        yield SimpleNamespace(
            chain=chain, samples=samples, broker=broker, redis=redis, estimator=service
        )


@pytest.fixture
def replay(cli, live):
    def run(path, device, *words):
        done = cli("replay", path, "--mqtt", live.broker.url, "--device", device, *words)
        assert done.status == 0, done.err

    return run


@pytest.fixture
def exported(cli, live):
    def records(device, count=1):
        def enough():
            words = "--redis", live.redis.url, "--device", device, "--jsonl"
            found = records_of(cli("export", *words).out)
            return found if len(found) >= count else None

        return live.estimator.wait_until(enough)

    return records


def timeless(records):
    """A device that sends no time is anchored to its arrival."""
    return [{k: v for k, v in r.items() if k not in ("time", "since")} for r in records]


def follow(live):
    return "--speed", 0, "--follow", "--redis", live.redis.url


def test_a_rig_recording_gives_the_same_numbers_live_as_in_analyze(cli, replay, exported):
    path = next(iter(sorted(shared("rig/sine").iterdir())))
    wanted = records_of(cli("analyze", path, "--chain", RIG, "--jsonl").out)
    assert sum(record["type"] == "window" for record in wanted) == 232
    replay(path, "rig", "--chain", RIG, "--speed", 0, "--frame", 777)
    assert timeless(exported("rig", len(wanted))) == timeless(wanted)


def test_flat_out_does_not_overrun_a_stock_broker(cli, live, replay, exported):
    wanted = records_of(cli("analyze", live.samples, "--chain", live.chain, "--jsonl").out)
    replay(live.samples, "tiny", "--chain", live.chain, "--frame", 2, *follow(live))
    assert timeless(exported("tiny")) == timeless(wanted)


def test_replaying_twice_is_not_taken_for_duplicates(live, replay, exported):
    for _ in range(2):
        replay(live.samples, "twice", "--chain", live.chain, "--to", 0.8, *follow(live))
    windows = [record for record in exported("twice") if record["type"] == "window"]
    assert len(windows) == 100
    assert [w["values"] for w in windows[:50]] == [w["values"] for w in windows[50:]]
    assert "reboot" in windows[50]["flags"]


def test_injected_losses_show_as_gaps_and_repeats_change_nothing(live, replay, exported):
    words = "--chain", live.chain, "--to", 0.96, *follow(live)
    replay(live.samples, "lossy", "--lose", 0.2, *words)
    replay(live.samples, "echo", "--repeat", 0.5, *words)
    assert any("gap" in record.get("flags", ()) for record in exported("lossy"))
    assert [record["index"] for record in exported("echo")] == list(range(0, 960, 16))


def test_real_speed_takes_real_time(live, replay):
    began = time.monotonic()
    replay(live.samples, "paced", "--chain", live.chain, "--to", 2, "--speed", 4)
    assert time.monotonic() - began > 0.42


def test_a_terminal_gets_a_progress_bar(live):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    words = [live.samples, "--chain", live.chain, "--mqtt", live.broker.url, "--speed", "0"]
    subprocess.run([*GUMSTREAM, "replay", *words], stderr=theirs, check=True)
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        assert b"4.0 of 4.0 s" in terminal.read(1 << 16)


def test_record_then_replay_gives_the_live_windows_and_alerts(
    cli, live, replay, exported, tmp_path
):
    messages = [(m.topic, m.payload) for m in frame_messages(bench_samples(8000), device="first")]
    topic, json_frame = messages[0][0], Frame(8, 0, bench_samples(64), time=START + 20)
    messages[50:52] = [messages[49], (topic, b"garbage")]
    messages.append((topic, encode_json(json_frame)))
    path, clips = tmp_path / "run.mcap", tmp_path / "clips"
    words = "--mqtt", live.broker.url, "--chain", live.chain, "--device", "first"
    with contextlib.ExitStack() as stack:
        recorder, clipper, _alerter = map(
            stack.enter_context,
            [
                Service("record", path, *words, "--rotate-size", 0.02),
                Service("record", clips, *words, "--around-alerts", "--before", 600),
                Service("alerter", "--mqtt", live.broker.url, "--redis", live.redis.url),
            ],
        )
        recorder.wait_for_output("recording to")
        clipper.wait_for_output("saving the seconds")
        with open_mqtt(live.broker.url) as client:
            for message in messages:
                client.publish(*message, qos=1).wait_for_publish(30)
        recorder.wait_until(lambda: messages[-1][1] in (m.payload for m in Traffic(path)))
        clipper.wait_until(lambda: list(clips.iterdir()))
        assert (recorder.stop(), clipper.stop()) == (0, 0)
    wanted = records_of(cli("analyze", path, "--jsonl").out)
    alerts = {(record["rule"], record["state"]) for record in wanted if record["type"] == "alert"}
    assert alerts >= {("clipping", "firing"), ("clipping", "resolved"), ("lost_samples", "firing")}
    assert exported("first", len(wanted)) == wanted
    replay(path, "second", *follow(live))
    assert exported("second") == wanted
    assert "clipping firing" in cli("analyze", min(clips.iterdir())).out
