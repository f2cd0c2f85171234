"""Real servers and services, as processes on free loopback ports.

Each is a context manager that starts it and waits until it answers:

    with Mosquitto() as broker, RedisServer() as redis, estimator(chain, broker, redis):
        wait_until(lambda: redis.client.exists("gumstream:devices"))
"""

import contextlib
import getpass
import os
import random
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import redis

from gumstream.connections.address import Address
from gumstream.connections.mqtt import open_mqtt
from gumstream.local.broker import broker_command
from gumstream.local.valkey import valkey_command, valkey_settings
from gumstream.wire.codec import encode_frame
from gumstream.wire.frame import Frame
from gumstream.wire.topics import frames_topic
from tests.support.needs import GUMSTREAM, tool

HOST = "127.0.0.1"
_handed_out = set()


def free_port():
    """From below the range of outgoing connections, so that it is still free at a restart."""
    while True:
        port = random.SystemRandom().randrange(12000, 32000)
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind((HOST, port))
            if port not in _handed_out:
                _handed_out.add(port)
                return port


def wait_until(condition, timeout=60, what=None):
    """Poll until `condition()` is true, and return it. A server that is away counts as not yet."""
    deadline, last = time.monotonic() + timeout, None
    while time.monotonic() < deadline:
        try:
            if last := condition():
                return last
        except (OSError, redis.RedisError, redis.exceptions.RedisClusterException) as error:
            last = error
        time.sleep(0.02)
    told = what() if callable(what) else what or "the condition"
    raise AssertionError(f"after {timeout} s, still waiting for {told} (last: {last!r})")


def publish(broker, device, frames, site="lab"):
    """`frames` are Frames or payloads. Returns once the broker has acknowledged them all."""
    payloads = (encode_frame(frame) if isinstance(frame, Frame) else frame for frame in frames)
    with open_mqtt(broker.url, timeout=60) as client:
        sent = [client.publish(frames_topic(site, device), payload, 1) for payload in payloads]
        wait_until(lambda: all(message.is_published() for message in sent))


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


class Process:
    """`command` with its output in `.output`, and a `.folder` that lasts across restarts."""

    port = None
    stdin = b""

    def __init__(self, command=(), env=None):
        self.command = [str(word) for word in command]
        self.env = env or {}
        self.folder = Path(tempfile.mkdtemp(prefix="gumstream-test-"))
        self.process = None

    def ready(self):
        return self.port is None or listening(self.port)

    def start(self):
        with open(self.folder / "output", "ab") as output:
            self.process = subprocess.Popen(
                self.command,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env={**os.environ, "PYTHONUNBUFFERED": "1", **self.env},
            )
        with contextlib.suppress(BrokenPipeError), self.process.stdin as stdin:
            stdin.write(self.stdin)
        self.wait_until(self.ready)
        return self

    def wait_until(self, condition, timeout=120):
        """As `wait_until`, but fails at once, with the output, if the process ends first."""

        def met():
            running = self.running
            with contextlib.suppress(OSError, redis.RedisError):
                if result := condition():
                    return result
            assert running, f"{self.command} ended:\n{self.output}"

        return wait_until(met, timeout, lambda: f"{self.command}:\n{self.output}")

    def wait_for_output(self, text, timeout=120):
        self.wait_until(lambda: text in self.output, timeout)

    @property
    def output(self):
        return (self.folder / "output").read_text(errors="replace")

    @property
    def pid(self):
        return self.process.pid

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        self.resume()
        return self.process.wait(60)

    def kill(self):
        return self.stop(signal.SIGKILL)

    def restart(self):
        self.stop()
        return self.start()

    def pause(self):
        self.process.send_signal(signal.SIGSTOP)

    def resume(self):
        self.process.send_signal(signal.SIGCONT)

    def close(self):
        if self.process:
            self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_):
        self.close()


class Mosquitto(Process):
    """`settings` are further lines. Unless `stock`, it queues without limit and saves on a stop."""

    def __init__(self, *settings, stock=False, port=None):
        program = tool("mosquitto")
        super().__init__()
        self.port = port or free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        lines = [f"user {getpass.getuser()}", f"listener {self.port} {HOST}"]
        if not any(line.startswith("password_file") for line in settings):
            lines.append("allow_anonymous true")
        if not stock:
            lines += ["max_queued_messages 0", "set_tcp_nodelay true"]
            lines += ["persistence true", f"persistence_location {self.folder}/"]
        (self.folder / "mosquitto.conf").write_text("\n".join([*lines, *settings, ""]))
        self.command = [program, "-c", str(self.folder / "mosquitto.conf")]


class EmbeddedBroker(Process):
    def __init__(self, env=None):
        self.port = free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        super().__init__(broker_command(HOST, self.port), env)


class _Redis(Process):
    def __init__(self, port=None):
        super().__init__()
        self.port = port or free_port()
        self.url = f"redis://{HOST}:{self.port}"
        self.client = redis.Redis(HOST, self.port, protocol=2, retry=None, socket_timeout=30)

    def close(self):
        self.client.close()
        super().close()


class RedisServer(_Redis):
    """Debian's redis-server. `settings` are further lines. A `persistent` one survives a kill."""

    def __init__(self, *settings, persistent=False, port=None):
        program = tool("redis-server")
        super().__init__(port)
        self.command = [program, "-"]
        lines = [f"bind {HOST}", f"port {self.port}", f"dir {self.folder}", 'save ""']
        lines += ["appendonly yes", "rdbcompression no"] * persistent
        self.stdin = "\n".join([*lines, *settings, ""]).encode()


class EmbeddedRedis(_Redis):
    def __init__(self, persistent=False):
        super().__init__()
        self.command = valkey_command()
        address = Address.parse(self.url, "redis")
        self.stdin = valkey_settings(address, self.folder, persistent=persistent)


@contextlib.contextmanager
def redis_cluster():
    """Three persistent nodes that share the slots. Any one's `url` leads to all."""
    with contextlib.ExitStack() as stack:
        buses = [free_port() for _ in range(3)]
        nodes = [
            stack.enter_context(
                RedisServer("cluster-enabled yes", f"cluster-port {bus}", persistent=True)
            )
            for bus in buses
        ]
        for number, node in enumerate(nodes):
            first, last = 16384 * number // 3, 16384 * (number + 1) // 3 - 1
            node.client.execute_command("CLUSTER", "ADDSLOTSRANGE", first, last)
            node.client.execute_command("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
        for node in nodes[1:]:
            node.client.execute_command("CLUSTER", "MEET", HOST, nodes[0].port, buses[0])
        wait_until(lambda: all(n.client.cluster("info")["cluster_state"] == "ok" for n in nodes))
        yield nodes


class Service(Process):
    """`gumstream WORDS...`. With `port`, starting waits until that answers."""

    def __init__(self, *words, env=None, port=None):
        super().__init__([*GUMSTREAM, *words], env)
        self.port = port


class _Estimator(Service):
    def start(self):
        self._earlier = self.output.count("ready for frames") if self.process else 0
        return super().start()

    def ready(self):
        return self.output.count("ready for frames") > self._earlier


def estimator(chain, broker, store, *words, env=None):
    """An estimator whose start returns once it has subscribed, so that no frame is missed."""
    urls = ("--mqtt", broker.url, "--redis", store.url)
    return _Estimator("estimator", "--chain", chain, *urls, *words, env=env)
