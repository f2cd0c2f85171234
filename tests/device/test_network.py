"""Both devices through a real Mosquitto, and on into Redis."""

import contextlib
import os
import re
import socket
import subprocess

import numpy as np
import pytest
import trustme

from gumstream import Budget, load_chain
from gumstream.connections.mqtt import open_mqtt
from gumstream.store.reader import Reader
from gumstream.wire.codec import decode_frame
from gumstream.wire.topics import FRAMES, STATUS, subscription
from tests.device.boards import (
    MICROPYTHON,
    micropython,
    need_libmosquitto,
    rig_with,
    run,
    run_micropython,
)
from tests.support.needs import EXAMPLES, ROOT, tool
from tests.support.servers import HOST, Mosquitto, Process, RedisServer, estimator, wait_until

TARGETS = ("c", "micropython")


@pytest.fixture(scope="module")
def broker():
    with Mosquitto(stock=True) as server:
        yield server


@pytest.fixture(scope="module")
def monitor(broker):
    """An estimator with the rig's chain for every device that has no other."""
    others = [f"--chain=volts-{target}={EXAMPLES}/simulated.toml" for target in TARGETS]
    with RedisServer() as redis, estimator(EXAMPLES / "rig-sine.toml", broker, redis, *others):
        yield Reader(redis.client)


def device(rig, target, url, name, *words, env=None):
    words = ["--mqtt", url, "--device", name, *words]
    if target == "c":
        return Process([rig.linux_program, *words], env)
    command, path = micropython(MICROPYTHON / "examples/simulated.py", *words, path=[rig.folder])
    return Process(command, path | (env or {}))


def finished(process):
    with process:
        return process.process.wait(120), process.output


def stored(reader, name, count):
    """A device's records, once it has sent `count` windows and gone offline."""

    def complete():
        info = reader.info(name)
        return info and info.windows >= count and info.status == "offline"

    wait_until(complete, 120, lambda: f"{count} windows of {reader.info(name)}")
    return [record for record in reader.records(name) if record["type"] == "window"]


def flags(records):
    return {flag for record in records for flag in record["flags"]} - {"settling"}


@contextlib.contextmanager
def heard(broker, kind, name):
    messages = []
    topics = [subscription(kind, device=name)]
    with open_mqtt(broker.url, subscribe=topics, on_message=messages.append, timeout=60):
        yield messages


def test_make_device_demo_reaches_redis(broker, monitor, tmp_path):
    need_libmosquitto()
    tool("micropython")
    settings = ["CHAIN=examples/rig-sine.toml", f"MQTT={broker.url}", f"DEVICE_BUILD={tmp_path}"]
    run(tool("make"), "--old-file=install", "device-demo", *settings, cwd=ROOT)
    for name in TARGETS:
        records = stored(monitor, name, 200)
        assert [record["index"] for record in records] == list(range(0, 200 * 128, 128))
        assert not flags(records)
        assert records[-1]["U"][23] == pytest.approx(0.052, rel=0.03)


@pytest.mark.parametrize("send", ["both", "coefficients"])
def test_small_frames_reach_redis(build, target, broker, monitor, send):
    name = f"small-{send}-{target}"
    words = ["--windows", 30, "--speed", 0, "--max-frame", 200, "--send", send, "--temperature", 22]
    with heard(broker, FRAMES, name) as messages:
        assert finished(device(build(), target, broker.url, name, *words))[0] == 0
        records = stored(monitor, name, 30)
        wait_until(lambda: len(messages) >= 120)
    assert max(len(message.payload) + len(message.topic) + 7 for message in messages) < 256
    assert (len(records), flags(records), monitor.info(name).reading) == (30, set(), 22)


def test_a_chain_in_volts_and_float16_reaches_redis(build, target, broker, monitor):
    rig, name = build((EXAMPLES / "simulated.toml").read_text()), f"volts-{target}"
    assert finished(device(rig, target, broker.url, name, "--windows", 100, "--speed", 0))[0] == 0
    assert not flags(stored(monitor, name, 100))


def test_the_server_reports_a_wrong_rate(build, target, broker, monitor):
    name, words = f"slow-{target}", ["--windows", 60, "--speed", 0, "--rate", 44100]
    assert finished(device(build(), target, broker.url, name, *words))[0] == 0
    assert "wrong_rate" in stored(monitor, name, 60)[-1]["flags"]
    assert monitor.info(name).real_rate == pytest.approx(44100, rel=0.005)


def test_the_server_reports_a_wrong_chain(build, broker, monitor):
    other = build(rig_with(wavelet="db4"))
    words = ["--windows", 10, "--speed", 0]
    assert finished(device(other, "micropython", broker.url, "other", *words))[0] == 0
    assert flags(stored(monitor, "other", 10)) == {"wrong_chain"}


def test_codes_on_standard_input_arrive_as_they_are(build, broker):
    codes = np.random.default_rng(1).integers(0, 65536, 20_001).tolist()
    command = [build().linux_program, "--mqtt", broker.url, "--device", "piped", "--stdin"]
    with heard(broker, FRAMES, "piped") as messages:
        run(*command, "--speed", 0, input="\n".join(map(str, codes)))
        wait_until(lambda: [c for m in messages for c in decode_frame(m.payload).samples] == codes)


def test_a_killed_device_leaves_a_retained_offline(build, target, broker):
    name = f"killed-{target}"
    with (
        heard(broker, STATUS, name) as messages,
        device(build(), target, broker.url, name, "--speed", 0.01) as running,
    ):
        running.wait_until(lambda: messages)
        running.kill()
        wait_until(lambda: len(messages) == 2)
    assert [message.payload for message in messages] == [b"online", b"offline"]
    with heard(broker, STATUS, name) as later:
        assert wait_until(lambda: later)[0].payload == b"offline"


def test_devices_carry_on_across_a_broker_restart(build):
    """Those whose backlog holds the outage lose nothing; the others show it as a gap."""
    rig, backlogs = build(), {"roomy-c": 5000, "roomy-micropython": 64}
    backlogs |= {"tight-c": 1, "tight-micropython": 1}
    with Mosquitto() as broker, RedisServer() as redis, contextlib.ExitStack() as stack:
        stack.enter_context(estimator(rig.path, broker, redis))
        reader, devices = Reader(redis.client), []
        for name, backlog in backlogs.items():
            # A window every 0.4 s, or every 30 ms.
            words = ["--backlog", backlog, "--max-frame", 320, "--send", "samples"]
            words += ["--speed", 0.007 if "roomy" in name else 0.09]
            process = device(rig, name.split("-")[1], broker.url, name, *words)
            devices.append(stack.enter_context(process))

        def windows():
            return np.array([getattr(reader.info(name), "windows", 0) for name in backlogs])

        wait_until(lambda: windows().all(), 120)
        broker.stop()
        wait_until(lambda: all("trying again" in process.output for process in devices))
        before = windows()
        broker.start()
        wait_until(lambda: (windows() > before + 3).all(), 120)
        wait_until(lambda: all(reader.info(name).status == "online" for name in backlogs))
        for name in backlogs:
            counts = reader.info(name).counts
            assert (counts["gaps"] > 0, counts["reboots"]) == ("tight" in name, 0), name


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A broker that wants TLS and a password, and the folder of its certificates."""
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "stranger.pem")
    authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(folder / "key")
    run(tool("mosquitto_passwd"), "-c", "-b", folder / "passwords", "gumstream", "sesame")
    settings = [f"certfile {folder}/key", f"keyfile {folder}/key"]
    with Mosquitto(*settings, f"password_file {folder}/passwords") as server:
        yield server, folder


@pytest.mark.parametrize(
    ("host", "authority", "password", "told"),
    [
        ("localhost", "ca", "sesame", "3 windows"),
        ("localhost", "ca", "wrong", "refused"),
        ("localhost", "stranger", "sesame", "tls|certificate"),
        (HOST, "ca", "sesame", "tls|certificate"),  # not the name on the certificate
    ],
)
def test_a_password_and_verified_tls(build, target, guarded, host, authority, password, told):
    server, folder = guarded
    env = {
        "GUMSTREAM_MQTT_CA_FILE": f"{folder}/{authority}.pem",
        "GUMSTREAM_MQTT_PASSWORD": password,
    }
    url, words = f"mqtts://{host}:{server.port}", ["--windows", 3, "--speed", 0]
    with device(build(), target, url, "guarded", *words, env=env) as process:
        process.wait_until(lambda: re.search(told, process.output.lower()), 60)
        assert password not in process.output


def test_a_device_gives_up_when_it_is_told_to(build, target):
    with socket.socket() as closed:
        closed.bind((HOST, 0))
        url = f"mqtt://{HOST}:{closed.getsockname()[1]}"
        status, output = finished(device(build(), target, url, "alone", "--patience", 0.2))
    assert (status, "did not take every frame" in output) == (2, True)


def test_the_guides_micropython_example_runs(build, broker, monitor):
    (program,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/devices.md").read_text(), re.DOTALL
    )
    said = run_micropython("-c", program.replace("1883", str(broker.port)), path=[build().folder])
    (record,) = stored(monitor, "probe", 1)
    value, expanded = map(float, said.split("±"))
    declared = Budget(load_chain(EXAMPLES / "rig-sine.toml")).expanded[0]
    assert (value, expanded) == pytest.approx((record["values"][0], declared), rel=1e-5)


def test_the_publisher_wraps_its_packet_id_and_pings(broker):
    program = f"""
from gumstream.mqtt import Publisher
client = Publisher("wrapper", "{HOST}", {broker.port}, timeout=60)
client.connect()
client._packet_id = 65533
for size in (0, 127, 128, 20000):
    client.publish("gumstream/lab/wrapper/frames", bytes(size))
    client.ping()
    print(client._packet_id)
"""
    with heard(broker, FRAMES, "wrapper") as messages:
        assert run_micropython("-c", program).split() == ["65534", "65535", "1", "2"]
        wait_until(lambda: [len(message.payload) for message in messages] == [0, 127, 128, 20000])


def test_the_publisher_does_not_hang_on_a_silent_server():
    with socket.create_server((HOST, 0)) as silent:
        program = f"""
from gumstream.mqtt import Publisher
try:
    Publisher("waiter", "{HOST}", {silent.getsockname()[1]}, timeout=0.2).connect()
except OSError as error:
    print(error)
"""
        assert "ETIMEDOUT" in run_micropython("-c", program)


@pytest.mark.parametrize(
    ("words", "stdin", "told"),
    [
        (["--mqtt", "http://127.0.0.1"], "", "not a URL"),
        (["--mqtt", "mqtt://me:secret@127.0.0.1"], "", "GUMSTREAM_MQTT_PASSWORD"),
        (["--device", "a/b"], "", "without /"),
        (["--max-frame", "10"], "", "from 68"),
        (["--send", "all"], "", "choose from"),
        (["--stdin"], "\ufeff1\r\n\r\n2,5\r\n", 'line 3: "2,5" is not a code'),
        (["--stdin"], "70000", "one uint16_t a line"),
        (["--stdin"], "1.5\n", "line 1"),
        (["--stdin"], "1\0\n", "zero bytes"),
    ],
)
def test_the_linux_program_names_bad_input(build, broker, words, stdin, told):
    command = [build().linux_program, "--mqtt", broker.url, *words]
    env = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, env=env)
    assert (done.returncode, told in done.stderr, "secret" in done.stderr) == (2, True, False)
