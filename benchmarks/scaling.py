"""How the engine's cost grows with the window, the devices and time, and how fast it starts."""

import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import psutil

from benchmarks.rig import RATE, engine_seconds, rig_chain, rig_frames
from gumstream.engine.device import DeviceEngine


def windows() -> None:
    frames = rig_frames(2**20)
    for window in (128, 1024, 4096, 16_384):
        tracemalloc.start()
        engine = DeviceEngine(rig_chain(window))
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        seconds = engine_seconds(engine.chain, frames, "coherence")
        print(
            f"window {window:6}: {seconds / 2**20 * 1e9:5.0f} ns a sample, {held / 1e6:5.1f} MB"
            f" (a dense matrix: {window**2 * 8 / 1e6:.1f} MB)"
        )


def devices() -> None:
    chain, frames = rig_chain(), rig_frames(RATE)
    for count in (2, 20, 200):
        seconds = engine_seconds(chain, frames, "coherence", count)
        print(f"{count:4} devices: {seconds / count * 1e3:5.1f} ms of CPU a device and second")


def memory() -> None:
    engine = DeviceEngine(rig_chain())
    for part in range(360):
        for frame in rig_frames(10 * RATE, first=part * 10 * RATE):
            engine.push(frame, 0.0)
        if part + 1 in (6, 60, 360):
            resident = psutil.Process().memory_info().rss
            print(f"after {(part + 1) // 6:2} min of samples: {resident / 1e6:.1f} MB resident")


def start() -> None:
    times = []
    for _ in range(11):
        begun = time.perf_counter()
        subprocess.run([Path(sys.executable).with_name("gumstream"), "--help"], capture_output=True)
        times.append(time.perf_counter() - begun)
    print(f"gumstream --help: {np.median(times):.3f} s")


def main() -> None:
    engine_seconds(rig_chain(), rig_frames(RATE), "coherence")  # so that no import counts as held
    memory()
    windows()
    devices()
    start()


if __name__ == "__main__":
    main()
