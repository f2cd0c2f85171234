import resource
import sys

import pytest

from gumstream.connections.mqtt import open_mqtt
from gumstream.recordings.traffic import Traffic
from tests.support.servers import Mosquitto, Service


@pytest.fixture(scope="module")
def broker():
    with Mosquitto() as server:
        yield server


def send(broker, messages):
    with open_mqtt(broker.url) as client:
        for topic, payload in messages:
            client.publish(topic, payload, qos=1).wait_for_publish(30)


def contents(path):
    return [(message.topic, message.payload) for message in Traffic(path)]


def test_chosen_devices_are_saved_exactly_and_survive_a_kill(broker, tmp_path):
    wanted = [
        ("gumstream/lab/a/frames", bytes(range(256))),
        ("gumstream/yard/b/status", b"online"),
        ("gumstream/lab/a/alerts", b""),
    ]
    path, devices = tmp_path / "a.mcap", ("--device", "a", "--device", "b")
    with Service("record", path, "--mqtt", broker.url, *devices) as recorder:
        recorder.wait_for_output("recording to")
        send(broker, [("gumstream/lab/c/frames", b"other"), *wanted])
        recorder.wait_until(lambda: len(contents(path)) == 3)
        recorder.kill()
    assert contents(path) == wanted


@pytest.mark.skipif(sys.platform != "linux", reason="it limits another process")
def test_a_full_disk_stops_it_with_the_cause_and_leaves_a_readable_file(broker, tmp_path):
    messages = [("gumstream/lab/a/frames", bytes([n]) * 1000) for n in range(30)]
    with Service("record", path := tmp_path / "a.mcap", "--mqtt", broker.url) as recorder:
        recorder.wait_for_output("recording to")
        resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (10_000, 10_000))
        send(broker, messages)
        assert recorder.process.wait(60) == 2
        assert "File too large; what was recorded until now can be read" in recorder.output
    assert contents(path) == messages[:9]
