"""`up` and `demo`, as a user runs them."""

import contextlib
import fcntl
import json
import os
import re
import signal
import socket
import sys
import threading
import urllib.error
import urllib.request
from types import SimpleNamespace

import psutil
import pytest

from gumstream import load_chain
from gumstream.connections.redis import open_redis
from gumstream.errors import GumstreamError
from gumstream.local.supervisor import Child, Supervisor
from gumstream.store.health import services
from gumstream.store.reader import Reader
from tests.support.needs import EXAMPLES
from tests.support.servers import HOST, Service, free_port, listening, publish, wait_until
from tests.support.stored import rig_frames, unbroken

RIG = EXAMPLES / "rig-sine.toml"
READY = "Ctrl-C stops everything."
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get(url, **headers):
    with DIRECT.open(urllib.request.Request(url, headers=headers), timeout=30) as reply:
        return reply.read()


def family(service):
    return psutil.Process(service.pid).children(recursive=True)


def child(service, word):
    return next((process for process in family(service) if word in process.cmdline()), None)


def alive(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [process] * (process.is_running() and process.status() != "zombie")
    return found


def test_the_demo_needs_no_system_package_and_ctrl_c_leaves_nothing(tmp_path):
    env = {"PATH": str(tmp_path), "TMPDIR": str(tmp_path), "GUMSTREAM_SITE": "elsewhere"}
    with Service("demo", "--port", 0, env=env) as demo:
        demo.wait_for_output(READY, 280)
        page = re.search(r"http://127\.0\.0\.1:\d+/", demo.output)[0]
        wait_until(lambda: sum(d["windows"] > 0 for d in json.loads(get(page + "api/devices"))) > 2)
        for device in ("steady", "warming", "noisy"):
            assert min(json.loads(get(f"{page}api/devices/{device}/latest"))["U"]) > 0
        assert b"<html" in get(page).lower()
        assert all(child(demo, word) for word in ("estimator", "alerter", "--around-alerts"))
        processes = family(demo)
        sockets = [each for process in processes for each in process.net_connections()]
        assert [s.laddr.ip for s in sockets if s.status == "LISTEN"] == [HOST] * 3
        assert demo.stop(signal.SIGINT) == 0
        assert not alive(processes)
        assert not re.search("Traceback|ERROR", demo.output)
    assert not list(tmp_path.iterdir())


def test_up_restarts_what_dies_keeps_its_data_and_its_secrets(tmp_path, monkeypatch):
    for name in ("MQTT_PASSWORD", "REDIS_PASSWORD", "WEB_TOKEN"):
        monkeypatch.setenv(f"GUMSTREAM_{name}", f"open-sesame-{name}")
    page, mqtt, redis = ports = free_port(), free_port(), free_port()
    broker, frames = SimpleNamespace(url=f"mqtt://{HOST}:{mqtt}"), rig_frames(240, louder_from=170)
    words = ("--port", page, "--mqtt-port", mqtt, "--redis-port", redis, "--data", tmp_path)

    def stored(count):
        wait_until(lambda: (info := reader.info("a")) and info.windows == count, 120)

    with Service("up", "--chain", RIG, *words) as up:
        up.wait_for_output(READY, 280)
        reader = Reader(open_redis(f"redis://{HOST}:{redis}"))
        with pytest.raises(urllib.error.HTTPError, match="401"):
            get(f"http://{HOST}:{page}/api/devices")
        publish(broker, "a", frames[:50])
        stored(390)
        child(up, "estimator").kill()
        next(process for process in family(up) if "valkey" in process.name()).kill()
        publish(broker, "a", frames[50:160])
        stored(1250)
        assert "estimator was killed by signal 9; starting it again" in up.output
        processes = family(up)
        assert not any("sesame" in " ".join(process.cmdline()) for process in processes)

        up.kill()
        wait_until(lambda: not alive(processes))
        assert not any(map(listening, ports))

        up.start()
        up.wait_until(lambda: up.output.count(READY) == 2)
        publish(broker, "a", frames[160:])
        stored(1875)
        assert list(reader.records("a")) == unbroken(load_chain(RIG), frames)
        assert {"estimator", "alerter"} <= {health.service for health in services(reader.client)}
        wait_until(lambda: list((tmp_path / "recordings").iterdir()))
        assert up.stop() == 0
        assert "sesame" not in up.output


@pytest.fixture
def refusal(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(*words, chain=RIG):
        ports = ("--port", 0, "--mqtt-port", 0)
        status, out, err = cli("up", "--chain", chain, "--data", tmp_path, *ports, *words)
        assert (status, out) == (2, "")
        return err

    return run


def test_off_loopback_up_needs_a_token_and_a_password(refusal, monkeypatch):
    monkeypatch.setattr(socket, "create_server", None)  # it must refuse before it listens
    assert "GUMSTREAM_WEB_TOKEN" in refusal("--host", "0.0.0.0")
    assert "GUMSTREAM_MQTT_PASSWORD" in refusal("--mqtt-host", "0.0.0.0")
    monkeypatch.setenv("GUMSTREAM_WEB_TOKEN", "token")
    assert "GUMSTREAM_MQTT_PASSWORD" in refusal("--host", "0.0.0.0")


def test_up_says_why_it_cannot_start(refusal, tmp_path, monkeypatch):
    assert "absent.toml: No such file" in refusal(chain=tmp_path / "absent.toml")
    with socket.create_server((HOST, 0)) as taken:
        assert "choose another --mqtt-port" in refusal("--mqtt-port", taken.getsockname()[1])
    monkeypatch.setattr("gumstream.local.stack._LOCK_SECONDS", 0)
    with open(tmp_path / "lock") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "in use by another `gumstream up`" in refusal()


def test_a_slow_start_says_what_it_waits_for_and_a_failed_one_why(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("gumstream.local.supervisor._PATIENCE", -1)
    command = [sys.executable, "-c", "print('no room'); exit(3)"]
    with (
        open(tmp_path / "lock", "w") as lock,
        contextlib.closing(
            Supervisor(threading.Event(), os.environ, lock.fileno(), None)
        ) as parent,
    ):
        parent.start(Child("Redis", command, log=tmp_path / "log"))
        with pytest.raises(GumstreamError, match="Redis ended with status 3: no room"):
            parent.wait_until(lambda: False, "the disk")
    assert "Waiting for the disk" in capsys.readouterr().err
