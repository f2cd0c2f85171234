"""Random faults, with real servers and real kills, and then an account of every window.

    python -m benchmarks.soak [--seconds 120] [--devices 4] [--seed 0] [--cluster]

It fails unless Redis holds, bit for bit, what one unbroken engine makes of the frames that were
kept. Every other frame must be a counted gap, and only a killed broker may have lost it.
"""

import argparse
import contextlib
import random
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import zip_longest

import psutil

from gumstream import load_chain
from gumstream.connections.mqtt import open_mqtt
from gumstream.connections.redis import open_redis
from gumstream.engine.device import DeviceEngine
from gumstream.store.reader import Reader
from gumstream.store.windows import StoredBlock
from gumstream.wire.codec import encode_frame
from gumstream.wire.frame import Frame
from gumstream.wire.topics import frames_topic
from tests.support.needs import EXAMPLES
from tests.support.servers import (
    Mosquitto,
    RedisServer,
    estimator,
    publish,
    redis_cluster,
    wait_until,
)
from tests.support.stored import START, as_records, rig_frames

RIG = EXAMPLES / "rig-sine.toml"
RATE, WINDOW = 48_000, 128
LENGTH = 16 * WINDOW
"""Whole windows, so that the stored ones show which frames were kept."""


class Plant:
    def __init__(self, cleanup: contextlib.ExitStack, cluster: bool, seed: int) -> None:
        enter = cleanup.enter_context
        self.broker = enter(Mosquitto())
        self.nodes = enter(redis_cluster()) if cluster else [enter(RedisServer(persistent=True))]
        self.service = enter(estimator(RIG, self.broker, self.nodes[0], "--keep-mb", 100_000))
        self.reader = Reader(open_redis(self.nodes[0].url))
        self.random = random.Random(seed)
        self.sent = 0
        """Frames of each device."""
        self.at_risk: list[range] = []
        """The frames that were in a broker's hands alone when it was killed."""

    def play(self, streams: dict[str, list[Frame]]) -> None:
        """In real time, and like a device that keeps each frame until the broker has it."""
        with open_mqtt(self.broker.url) as client:
            began, done = time.monotonic(), []
            client.on_publish = lambda *_: done.append(None)
            for frames in zip(*streams.values(), strict=True):
                time.sleep(max(began + self.sent * LENGTH / RATE - time.monotonic(), 0))
                self.sent += 1
                for device, frame in zip(streams, frames, strict=True):
                    client.publish(frames_topic("lab", device), encode_frame(frame), 1)
            wait_until(lambda: len(done) == self.sent * len(streams), 300)

    def faults(self) -> dict[str, Callable[[], object]]:
        broker, service, node = self.broker, self.service, self.random.choice(self.nodes)

        def limit(size: int) -> Callable[[], object]:
            return lambda: wait_until(lambda: node.client.config_set("maxmemory", size))

        def between(begin: Callable[[], object], end: Callable[[], object]) -> Callable[[], object]:
            return lambda: (begin(), time.sleep(self.random.choice([0, 0.5, 2, 6])), end())

        return {
            "estimator killed": between(service.kill, service.start),
            "estimator restarted": between(service.stop, service.start),
            "estimator paused": between(service.pause, service.resume),
            "Redis killed": between(node.kill, node.start),
            "Redis restarted": between(node.stop, node.start),
            "Redis paused": between(node.pause, node.resume),
            "Redis full": between(limit(1), limit(0)),
            "broker restarted": between(broker.stop, broker.start),
            "broker paused": between(broker.pause, broker.resume),
            "broker killed": self._kill_broker,
        }

    def reached(self) -> list[int]:
        """How many frames of each device are accounted for."""
        counts = (info.counts for info in self.reader.infos())
        return [(count["samples"] + count["lost_samples"]) // LENGTH for count in counts]

    def _kill_broker(self) -> None:
        safe = min(wait_until(self.reached))
        self.broker.kill()
        connections = self.service.output.count("connected to")
        self.broker.start()
        self.service.wait_until(lambda: self.service.output.count("connected to") > connections)
        self.at_risk.append(range(safe, self.sent))


def account(plant: Plant, device: str, frames: list[Frame]) -> Counter[str]:
    reader, engine = plant.reader, DeviceEngine(load_chain(RIG))
    blocks = (result for result in reader.results(device) if isinstance(result, StoredBlock))
    kept = {(block.index + row * WINDOW) // LENGTH for block in blocks for row in range(len(block))}
    lost = set(range(len(frames))) - kept
    expected = (r for n in sorted(kept) for r in as_records(engine.push(frames[n], START)))
    tally: Counter[str] = Counter()
    for stored, wanted in zip_longest(reader.records(device), expected):
        tally[stored["type"] if stored == wanted else "wrong"] += 1
    counts = reader.require(device).counts
    tally["lost"] = len(lost) * LENGTH // WINDOW
    tally["uncounted"] = abs(tally["lost"] - counts["lost_samples"] // WINDOW)
    tally["unexplained"] = sum(not any(n in risk for risk in plant.at_risk) for n in lost)
    tally["duplicates"] = counts["duplicates"]
    return tally


def soak(seconds: float, devices: int, seed: int, cluster: bool) -> bool:
    count = int(seconds * RATE / LENGTH)
    streams = {
        f"rig-{n}": rig_frames(count + 2, LENGTH, seed + n, louder_from=count * (n + 1) // (n + 3))
        for n in range(devices)
    }
    done: Counter[str] = Counter()
    memory = 0
    with contextlib.ExitStack() as cleanup:
        plant = Plant(cleanup, cluster, seed)
        with ThreadPoolExecutor(1) as pool:
            playing = pool.submit(plant.play, {d: frames[:-2] for d, frames in streams.items()})
            wait_until(lambda: len(plant.reached()) == devices)
            turn: list[str] = []
            while plant.sent < count:
                faults = plant.faults()
                turn = turn or plant.random.sample([*faults], len(faults))
                faults[name := turn.pop()]()
                done[name] += 1
                time.sleep(plant.random.uniform(0, 2))
                memory = max(memory, psutil.Process(plant.service.pid).memory_info().rss)
            playing.result()
        for device, frames in streams.items():  # a gap shows only once a frame follows it
            publish(plant.broker, device, frames[-2:])
        wait_until(lambda: min(plant.reached()) == count + 2, 10 * seconds)
        total = sum((account(plant, *stream) for stream in streams.items()), Counter())
    sent = devices * (count + 2) * LENGTH // WINDOW
    print(f"{devices} devices at 48 kHz for {seconds:g} s, seed {seed}, {done.total()} faults")
    print("  " + ", ".join(f"{name} {times}" for name, times in sorted(done.items())))
    print(f"  windows  {sent} sent = {total['window']} stored once + {total['lost']} in gaps")
    print(f"  alerts   {total['alert']} stored once")
    print(f"  frames   {total['duplicates']} came again and were dropped")
    print(f"  memory   the estimator took at most {memory / 1e6:.0f} MB")
    print(f"  errors   {total['wrong']} records unlike an unbroken run's,", end=" ")
    print(f"{total['uncounted']} lost windows not counted,", end=" ")
    print(f"{total['unexplained']} frames lost with no broker killed")
    errors = total["wrong"] + total["uncounted"] + total["unexplained"]
    return not errors and total["window"] + total["lost"] == sent


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--devices", type=int, default=4)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cluster", action="store_true", help="three nodes of Redis Cluster")
    args = parser.parse_args(argv or [])
    if not soak(args.seconds, args.devices, args.seed, args.cluster):
        sys.exit("not every window is accounted for")


if __name__ == "__main__":
    main(sys.argv[1:])
