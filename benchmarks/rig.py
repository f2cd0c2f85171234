"""The rig's chain, a stream like the rig's, and the CPU time of running the engine on it."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gumstream.chainfile import parse_chain
from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Block
from gumstream.metrology.chain import Chain
from gumstream.wire.frame import Frame

ROOT = Path(__file__).resolve().parents[1]
RATE = 48_000


def rig_chain(window: int = 128) -> Chain:
    text = (ROOT / "examples" / "rig-sine.toml").read_text()
    return parse_chain(text.replace("window = 128", f"window = {window}"))


def rig_frames(count: int, length: int = 1024, first: int = 0) -> list[Frame]:
    """Fresh noise throughout, and six harmonics, which fill the budget as the real rig's do."""
    angle = 2 * np.pi * 5003 / RATE * np.arange(first, first + count)
    distortion = sum(0.5 * np.sin(order * angle) for order in range(2, 8))
    noise = np.random.default_rng(first).normal(0, 0.9, count)
    codes = np.round(2076 + 1967 * np.sin(angle) + distortion + noise).astype(np.uint16)
    return [Frame(1, first + i, codes[i : i + length]) for i in range(0, count, length)]


def cpu_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median of some runs, after one that compiles and fills the caches."""
    times = []
    for _ in range(repeats + 1):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times[1:]))


def engine_seconds(chain: Chain, frames: list[Frame], method: str, devices: int = 1) -> float:
    """From frames to every output's value and U, with tracking and alert rules."""
    prepared = DeviceEngine(chain, method)

    def work() -> object:
        expanded = None
        engines = [DeviceEngine(prepared.chain, method) for _ in range(devices)]
        for frame in frames:
            for engine in engines:
                for result in engine.push(frame, 0.0):
                    if isinstance(result, Block):
                        expanded = result.budget.expanded
        return expanded

    return cpu_seconds(work)
