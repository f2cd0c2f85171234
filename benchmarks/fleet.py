"""How many 48 kHz rig devices one estimator serves, through Mosquitto into Redis.

    python -m benchmarks.fleet [--devices 25] [--seconds 20] [--frame 1024] [--method M]

This process plays the devices, and shares the machine with the three servers.
"""

import argparse
import sys
import threading
import time
from dataclasses import dataclass

import numpy as np
import psutil

from gumstream.connections.mqtt import open_mqtt
from gumstream.store.layout import device_key
from gumstream.store.reader import Reader
from gumstream.store.windows import unpack_block
from gumstream.wire.codec import encode_frame
from gumstream.wire.frame import Frame
from gumstream.wire.topics import frames_topic
from tests.support.needs import EXAMPLES
from tests.support.servers import Mosquitto, RedisServer, estimator, wait_until

RATE, WINDOW = 48_000, 128
WATCHED = 3
"""The devices whose every frame is timed."""


@dataclass
class Figures:
    sent: int
    stored: int
    cores: dict[str, float]
    latency: np.ndarray
    memory: list[int]
    redis_bytes: int
    behind: float


def payloads(device: int, count: int, length: int) -> list[bytes]:
    """Each device has a frequency and a noise of its own, so nothing can be shared."""
    index = np.arange(count * length)
    noise = np.random.default_rng(device).normal(0, 1.1, len(index))
    codes = np.rint(2076 + 1967 * np.sin(2 * np.pi * (997 + 31.3 * device) * index / RATE) + noise)
    rows = codes.astype(np.uint16).reshape(count, length)
    return [encode_frame(Frame(1, n * length, row)) for n, row in enumerate(rows)]


def watch(client, names: list[str], seen: dict[str, list], done: threading.Event) -> None:
    """Note when each block appears, as a reader that blocks on the streams would see it."""
    keys = {device_key(name, "windows").encode(): name for name in names}
    cursors = dict.fromkeys(keys, b"0")
    while not done.is_set():
        for key, entries in client.xread(cursors, block=200):
            cursors[key] = entries[-1][0]
            block = unpack_block("", entries[-1][1][b"block"])
            seen[keys[key]].append((block.index + len(block) * WINDOW, time.monotonic()))


def measure(devices: int, seconds: float, length: int, method: str = "coherence") -> Figures:
    count = int(seconds * RATE / length)
    names = [f"rig-{number}" for number in range(devices)]
    frames = [payloads(number, count, length) for number in range(devices)]
    topics = [frames_topic("lab", name) for name in names]
    with (
        Mosquitto() as broker,
        RedisServer(persistent=True) as redis,
        estimator(EXAMPLES / "rig-sine.toml", broker, redis, "--method", method) as service,
        open_mqtt(broker.url) as client,
    ):
        servers = {"estimator": service, "Redis": redis, "Mosquitto": broker}
        processes = {name: psutil.Process(server.pid) for name, server in servers.items()}
        seen: dict[str, list] = {name: [] for name in names[:WATCHED]}
        done = threading.Event()
        watcher = threading.Thread(target=watch, args=(redis.client, [*seen], seen, done))
        watcher.start()
        before = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
        published, memory = np.zeros((devices, count)), []
        began = time.monotonic()
        try:
            for number in range(count):
                for device, topic in enumerate(topics):
                    due = began + (number + device / devices) * length / RATE
                    if (wait := due - time.monotonic()) > 0.001:
                        time.sleep(wait)
                    published[device, number] = time.monotonic()
                    client.publish(topic, frames[device][number], qos=1)
                if (number + 1) % (count // 4) == 0:
                    memory.append(processes["estimator"].memory_info().rss)
            reader, sent = Reader(redis.client), devices * (count * length // WINDOW)
            wait_until(lambda: sum(info.windows for info in reader.infos()) >= sent, 10 * seconds)
            behind = time.monotonic() - began - count * length / RATE
            time.sleep(0.1)
        finally:
            done.set()
            watcher.join()
        cores = {n: (sum(p.cpu_times()[:2]) - before[n]) / seconds for n, p in processes.items()}
        stored = sum(info.windows for info in reader.infos())
        used = redis.client.info("memory")["used_memory"]
    whole = np.arange(1, count + 1) * length // WINDOW * WINDOW
    gives = np.diff(whole, prepend=0) > 0
    latency = []
    for device, sightings in enumerate(seen.values()):
        ends, times = np.transpose(sightings)
        latency.append((times[np.searchsorted(ends, whole)] - published[device])[gives])
    return Figures(sent, stored, cores, np.concatenate(latency), memory, used, behind)


def report(devices: int, seconds: float, figures: Figures) -> None:
    cores = ", ".join(f"{name} {100 * share:.1f} %" for name, share in figures.cores.items())
    each = 1e6 * figures.cores["estimator"] * seconds / figures.stored
    median, high, most = 1000 * np.percentile(figures.latency, [50, 99, 100])
    print(f"{devices} device{'s' * (devices > 1)} at 48 kHz for {seconds:g} s")
    print(f"  windows   {figures.stored} stored of {figures.sent} sent; the last", end=" ")
    print(f"{figures.behind:.2f} s after its frame was due")
    print(f"  CPU       {cores} of a core; the estimator takes {each:.0f} µs a window")
    print(f"  latency   median {median:.1f} ms, 99 % within {high:.1f} ms, most {most:.0f} ms")
    quarters = ", ".join(f"{size / 1e6:.0f}" for size in figures.memory)
    print(f"  memory    estimator {quarters} MB at each quarter;", end=" ")
    print(f"Redis {figures.redis_bytes / 1e6:.0f} MB", flush=True)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, nargs="+", default=[1, 13, 25])
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--frame", type=int, default=1024, help="samples in each frame")
    parser.add_argument("--method", default="coherence")
    args = parser.parse_args(argv or [])
    print(f"Frames of {args.frame} samples, method {args.method}")
    for devices in args.devices:
        report(devices, args.seconds, measure(devices, args.seconds, args.frame, args.method))


if __name__ == "__main__":
    main(sys.argv[1:])
