"""How many rig devices one estimator serves through Mosquitto into Redis, and what each costs.

    python -m benchmarks.fleet [--devices 25] [--rate 48000] [--frame 1024] [--seconds 20]

Without --devices it runs fleets of up to 25 devices at 48 kHz, and of 50 and 500 at 1 kHz. This
process plays the devices, and shares the machine with the three servers.
"""

import argparse
import socket
import struct
import sys
import tempfile
import threading
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from gumstream.store.layout import device_key
from gumstream.store.reader import Reader
from gumstream.store.windows import unpack_block
from gumstream.wire.codec import encode_frame
from gumstream.wire.frame import Frame
from gumstream.wire.topics import frames_topic
from tests.support.needs import EXAMPLES
from tests.support.servers import HOST, Mosquitto, RedisServer, estimator, wait_until

RATE, WINDOW = 48_000, 128
FLEETS = [(1, RATE), (10, RATE), (13, RATE), (25, RATE), (50, 1000), (500, 1000)]
WATCHED = 3
"""The devices whose every frame is timed."""


@dataclass
class Figures:
    sent: int
    stored: int
    cores: dict[str, float]
    latency: np.ndarray
    memory: list[int]
    """The estimator's, before the first frame and after each quarter of them."""
    redis_bytes: dict[str, float]
    behind: float


def payloads(device: int, count: int, length: int) -> list[bytes]:
    """Each device has a frequency and a noise of its own, so nothing can be shared."""
    index = np.arange(count * length)
    noise = np.random.default_rng(device).normal(0, 1.1, len(index))
    codes = np.rint(
        2076 + 1967 * np.sin(2 * np.pi * (997 + 31.3 * device % 9000) * index / RATE) + noise
    )
    rows = codes.astype(np.uint16).reshape(count, length)
    return [encode_frame(Frame(1, n * length, row)) for n, row in enumerate(rows)]


class Publisher:
    """QoS 1 on a bare socket. A client library would take time from the servers."""

    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection((HOST, port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._send(0x10, b"\0\4MQTT\4\2\0\0" + b"\0\5fleet")
        self._count = 0

    def publish(self, topic: bytes, payload: bytes) -> None:
        self._count += 1
        packet_id = struct.pack(">H", self._count % 65535 + 1)
        self._send(0x32, struct.pack(">H", len(topic)) + topic + packet_id + payload)
        if self._count % 256 == 0:
            self._socket.recv(1 << 16)  # acknowledgements; the stored windows are the proof

    def close(self) -> None:
        self._socket.close()

    def _send(self, kind: int, body: bytes) -> None:
        head, rest = bytearray([kind]), len(body)
        while rest > 127:
            rest, low = divmod(rest, 128)
            head.append(low + 128)
        self._socket.sendall(head + bytes([rest]) + body)


def watch(client, names: list[str], seen: dict[str, list], done: threading.Event) -> None:
    """Note when each block appears, as a reader that blocks on the streams would see it."""
    keys = {device_key(name, "windows").encode(): name for name in names}
    cursors = dict.fromkeys(keys, b"0")
    while not done.is_set():
        for key, entries in client.xread(cursors, block=200):
            cursors[key] = entries[-1][0]
            block = unpack_block("", entries[-1][1][b"block"])
            seen[keys[key]].append((block.index + len(block) * WINDOW, time.monotonic()))


def redis_bytes(client, device: str) -> dict[str, float]:
    """By Redis's own account of its memory."""

    def size(*parts: str) -> int:
        return sum(client.memory_usage(device_key(device, part), 0) or 0 for part in parts)

    blocks = client.xrange(device_key(device, "windows"))
    summaries = client.xlen(device_key(device, "summaries"))
    return {
        "window": size("windows") / sum(len(unpack_block("", b[b"block"])) for _, b in blocks),
        "overhead": size("windows") / sum(len(block[b"block"]) for _, block in blocks),
        "summary": size("summaries") / max(summaries, 1),
        "state": size("info", "latest", "checkpoint", "journal"),
        "written": client.info("stats")["total_net_input_bytes"],
    }


def measure(chain: Path, devices: int, rate: int, count: int, length: int, method: str) -> Figures:
    seconds = count * length / rate
    names = [f"rig-{number}" for number in range(devices)]
    frames = [payloads(number, count, length) for number in range(devices)]
    topics = [frames_topic("lab", name).encode() for name in names]
    with (
        Mosquitto() as broker,
        RedisServer(persistent=True) as redis,
        estimator(chain, broker, redis, "--method", method) as service,
        closing(Publisher(broker.port)) as client,
    ):
        servers = {"estimator": service, "Redis": redis, "Mosquitto": broker}
        processes = {name: psutil.Process(server.pid) for name, server in servers.items()}
        seen: dict[str, list] = {name: [] for name in names[:WATCHED]}
        done = threading.Event()
        watcher = threading.Thread(target=watch, args=(redis.client, [*seen], seen, done))
        watcher.start()
        before = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
        published, memory = np.zeros((devices, count)), [processes["estimator"].memory_info().rss]
        began = time.monotonic()
        try:
            for number in range(count):
                for device, topic in enumerate(topics):
                    due = began + (number + device / devices) * length / rate
                    if (wait := due - time.monotonic()) > 0.001:
                        time.sleep(wait)
                    published[device, number] = time.monotonic()
                    client.publish(topic, frames[device][number])
                if (number + 1) % (count // 4) == 0:
                    memory.append(processes["estimator"].memory_info().rss)
            reader, sent = Reader(redis.client), devices * (count * length // WINDOW)
            last = names[-1]  # asking after every device all the while would slow Redis
            wait_until(
                lambda: (i := reader.info(last)) and i.windows >= sent // devices, 10 * seconds
            )
            wait_until(lambda: sum(info.windows for info in reader.infos()) >= sent, 10 * seconds)
            behind = time.monotonic() - began - seconds
            end = sent // devices * WINDOW
            wait_until(lambda: all(each and each[-1][0] == end for each in seen.values()))
        finally:
            done.set()
            watcher.join()
        cores = {n: (sum(p.cpu_times()[:2]) - before[n]) / seconds for n, p in processes.items()}
        stored = sum(info.windows for info in reader.infos())
        used = redis_bytes(redis.client, last)
    whole = np.arange(1, count + 1) * length // WINDOW * WINDOW
    gives = np.diff(whole, prepend=0) > 0
    latency = []
    for device, sightings in enumerate(seen.values()):
        ends, times = np.transpose(sightings)
        latency.append((times[np.searchsorted(ends, whole)] - published[device])[gives])
    return Figures(sent, stored, cores, np.concatenate(latency), memory, used, behind)


def report(devices: int, rate: int, seconds: float, figures: Figures) -> None:
    cores = ", ".join(f"{name} {100 * share:.1f} %" for name, share in figures.cores.items())
    each = 1e6 * figures.cores["estimator"] * seconds / figures.stored
    median, high, most = 1000 * np.percentile(figures.latency, [50, 99, 100])
    print(f"{devices} device{'s' * (devices > 1)} at {rate / 1000:g} kHz for {seconds:.0f} s")
    print(f"  windows   {figures.stored} stored of {figures.sent} sent; the last", end=" ")
    print(f"{figures.behind:.2f} s after its frame was due")
    print(f"  CPU       {cores} of a core; the estimator takes {each:.0f} µs a window")
    print(f"  latency   median {median:.1f} ms, 99 % within {high:.1f} ms, most {most:.0f} ms")
    sizes = ", ".join(f"{size / 1e6:.0f}" for size in figures.memory)
    print(f"  memory    estimator {sizes} MB, at the start and at each quarter")
    shares = ", ".join(f"{n} {1000 * share / devices:.2f}" for n, share in figures.cores.items())
    grown = (figures.memory[-1] - figures.memory[0]) / devices
    print(f"  a device  CPU ms a second: {shares}; {grown / 1e6:.2f} MB in the estimator")
    used = figures.redis_bytes
    print(
        f"  in Redis  {used['window']:.0f} bytes a window ({used['overhead']:.2f} times what "
        f"--keep-mb counts), {used['summary']:.0f} a summary, {used['state'] / 1e3:.0f} kB of "
        f"state; {used['written'] / devices / seconds / 1e3:.1f} kB a second written",
        flush=True,
    )


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, nargs="+")
    parser.add_argument("--rate", type=int, default=RATE, help="samples a second")
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--frame", type=int, default=1024, help="samples in each frame")
    parser.add_argument("--method", default="coherence")
    args = parser.parse_args(argv or [])
    print(f"Frames of {args.frame} samples, method {args.method}")
    text = (EXAMPLES / "rig-sine.toml").read_text()
    for devices, rate in [(n, args.rate) for n in args.devices] if args.devices else FLEETS:
        count = max(int(args.seconds * rate / args.frame), 4)
        with tempfile.TemporaryDirectory() as folder:
            (chain := Path(folder) / "rig.toml").write_text(
                text.replace(f"rate = {RATE}", f"rate = {rate}").replace(
                    "frequency = 5000", f"frequency = {5000 * rate / RATE}"
                )
            )
            figures = measure(chain, devices, rate, count, args.frame, args.method)
        report(devices, rate, count * args.frame / rate, figures)


if __name__ == "__main__":
    main(sys.argv[1:])
