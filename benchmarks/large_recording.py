"""`gumstream analyze` on a file of 1 GB and on a tenth of it: peak memory, and time a sample.

`python -m benchmarks.large_recording [MB [FORMAT...]]`. The files go in the temporary folder.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

import numpy as np
import soundfile

from gumstream.recordings.traffic import Message, TrafficWriter
from gumstream.wire.codec import encode_frame
from gumstream.wire.frame import Frame

CHAIN = Path(__file__).parents[1] / "examples" / "rig-sine.toml"
RATE, FRAME = 48_000, 960


def seconds_of_codes(path: Path, size: float) -> Iterator[tuple[int, np.ndarray]]:
    """A noisy sine, a second at a time with its first index, until the file has its size."""
    rng, angle = np.random.default_rng(0), 2 * np.pi * 4321 * np.arange(RATE) / RATE
    for first in count(0, RATE):
        if path.stat().st_size >= size:
            return
        yield first, np.rint(2076 + 1967 * np.sin(angle) + rng.normal(0, 1.1, RATE))


def write_csv(path: Path, size: float) -> None:
    with path.open("w") as file:
        file.write("Time (s),Code\n")
        for first, codes in seconds_of_codes(path, size):
            rows = enumerate(codes.tolist(), first)
            file.write("".join(f"{index / RATE:.7f},{code:.0f}\n" for index, code in rows))


def write_wav(path: Path, size: float) -> None:
    with soundfile.SoundFile(path, "w", RATE, 1, "FLOAT") as file:
        for _, codes in seconds_of_codes(path, size):
            file.write(codes)


def write_traffic(path: Path, size: float) -> None:
    writer = TrafficWriter(path)
    for first, codes in seconds_of_codes(path, size):
        for index, part in zip(count(first, FRAME), codes.astype(np.uint16).reshape(-1, FRAME)):
            payload = encode_frame(Frame(1, index, part))
            writer.write(Message(1.8e9 + index / RATE, "gumstream/lab/rig/frames", payload))
    writer.close()


WRITERS: dict[str, Callable[[Path, float], None]] = {
    "csv": write_csv,
    "wav": write_wav,
    "mcap": write_traffic,
}


def analyse(path: Path) -> tuple[int, float, float]:
    """The windows, the seconds of CPU, and the most megabytes resident."""
    command = [sys.executable, "-m", "gumstream", "analyze", str(path), "--chain", str(CHAIN)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        summary = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"analyze failed on {path.name}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return int(summary.split()[0]), usage.ru_utime + usage.ru_stime, megabytes


def main() -> None:
    largest = float(sys.argv[1]) if len(sys.argv) > 1 else 1000
    with tempfile.TemporaryDirectory() as folder:
        write_csv(path := Path(folder, "first.csv"), 1)
        analyse(path)  # so that no compiling is measured
        for kind in sys.argv[2:] or WRITERS:
            for size in (largest / 10, largest):
                WRITERS[kind](path := Path(folder, f"large.{kind}"), size * 1e6)
                windows, seconds, megabytes = analyse(path)
                print(
                    f"{kind:4} {path.stat().st_size / 1e6:5.0f} MB: {windows:8} windows, "
                    f"{seconds:6.1f} s of CPU, {seconds / windows / 128 * 1e9:5.0f} ns a sample, "
                    f"{megabytes:4.0f} MB at most",
                    flush=True,
                )
                path.unlink()


if __name__ == "__main__":
    main()
