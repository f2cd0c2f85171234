"""Damaged files for the parsers. For a long run: `python -m tests.recordings.damage SECONDS`."""

import contextlib
import io
import random
import shutil
import sys
import tempfile
import time
import traceback
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from nptdms import ChannelObject, TdmsWriter

from gumstream.errors import GumstreamError
from gumstream.recordings import FileOptions, open_recording, parse_numbers
from gumstream.recordings.description import describe
from gumstream.results.saved import read_saved
from tests.recordings.made import comtrade_files
from tests.recordings.test_layouts import LAYOUTS, written

FIXTURES = Path(__file__).parent / "fixtures"
_PIECES = [
    *(bytes([byte]) for byte in b",;\t \n\r\"'#:.-+eE0()[]=/%\0\xff"),
    *(b"nan", b"1e999", b"1e-320", b"9" * 40, b"time", b"Unit", b"\n\n", b"12:00", b"1e308"),
    *(b"\xef\xbb\xbf", "µ°".encode(), b"2026-01-02", b" V", b" ms", b"\xff" * 8, b"\0" * 8),
]
_OPTIONS = [
    *({"separator": mark} for mark in (",", "space", "none", ":")),
    *({"data_line": line} for line in (1, 3, 30)),
    *({"time_column": name} for name in ("1", "2", "none")),
    *({"decimal": ","}, {"date_order": "mdy"}, {"rate": 10.0}, {"time_unit": "ms"}),
]


@cache
def originals():
    """By kind, lists of files. Each maps names to contents, and the first name is the one read."""
    u, npy, wav, tdms = np.sin(np.arange(40)), *(io.BytesIO() for _ in range(3))
    np.save(npy, np.c_[np.arange(40) / 10, u])
    soundfile.write(wav, u, 8000, format="WAV")
    with TdmsWriter(tdms) as writer:
        writer.write_segment([ChannelObject("g", "u", u, {"wf_increment": 0.1})])
    comtrade = [comtrade_files(kind, range(1, 21), range(20)) for kind in ("ASCII", "BINARY")]
    return {
        "text": [
            {"a.csv": written(layout | {"count": count})}
            for layout in LAYOUTS.values()
            for count in (3, 24)
        ],
        "npy": [{"a.npy": npy.getvalue()}],
        "wav": [{"a.wav": wav.getvalue()}],
        "tdms": [{"a.tdms": tdms.getvalue()}],
        "comtrade": [{"a.cfg": each["cfg"], "a.dat": each["dat"]} for each in comtrade]
        + [{"a.cff": each["cff"]} for each in comtrade],
        "traffic": [{"a.mcap": (FIXTURES / "recording-1.mcap").read_bytes()}],
        "results": [{"a.jsonl": (FIXTURES / "results-1.jsonl").read_bytes()}],
    }


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        at = int(len(data) * rng.random() ** 2)
        end = at + rng.choice([0, 1, 1, 2, 8, 60])
        lines = data.split(b"\n")
        line = rng.randrange(len(lines))
        data = rng.choice(
            [
                data[:at] + rng.choice(_PIECES) + data[end:],
                data[:at] + rng.choice(_PIECES) + data[end:],
                data[:at] + rng.randbytes(end - at) + data[end:],
                data[:at] + data[end:],
                data[: len(data) - at // 2],
                data.replace(rng.choice(_PIECES), rng.choice(_PIECES)),
                b"\n".join([*lines[:line], rng.choice(lines), *lines[line:]]),
                b"\n".join(lines[line:]),
            ]
        )
    return data


def attempt(kind, seed, folder):
    """Whether the file was read. Anything but a refusal or sound figures raises."""
    rng = random.Random(f"{kind} {seed}")
    files = dict(rng.choice(originals()[kind]))
    spoilt = rng.choice(list(files))
    files[spoilt] = damaged(files[spoilt], rng)
    for name, data in files.items():
        (folder / name).write_bytes(data)
    options = rng.choice(_OPTIONS) if kind == "text" and rng.random() < 0.3 else {}
    return read(folder / next(iter(files)), options)


def read(path, options):
    with warnings.catch_warnings(), contextlib.suppress(GumstreamError):
        warnings.simplefilter("error", RuntimeWarning)
        if path.suffix == ".jsonl":
            return bool(list(read_saved(path)))
        if path.suffix == ".mcap":
            return bool(describe(path, FileOptions()))
        with contextlib.suppress(GumstreamError):
            assert np.isfinite(parse_numbers(path.read_bytes(), "a")).all()
        for channel in open_recording(path, FileOptions(**options)).channels:
            runs = list(channel.runs())
            values = np.concatenate([run.values for run in runs])
            assert len(values) == channel.count
            assert runs[-1].index + len(runs[-1].values) == channel.count + channel.lost
            assert np.isfinite([*values, channel.mean, channel.rate or 0, channel.start or 0]).all()
        return True
    return False


def main(seconds, first=1_000_000):
    kinds, seen = ["text"] * 12 + list(originals()), set()
    seed, end = first, time.process_time() + seconds
    with tempfile.TemporaryDirectory() as folder:
        while (began := time.process_time()) < end:
            kind = kinds[(seed := seed + 1) % len(kinds)]
            try:
                attempt(kind, seed, Path(folder))
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                if (place.filename, place.lineno) not in seen:
                    seen.add((place.filename, place.lineno))
                    kept = shutil.copytree(folder, Path(tempfile.mkdtemp(), kind))
                    print(kind, seed, kept, traceback.format_exc(-3), flush=True)
            if time.process_time() - began > 2:
                print(kind, seed, "is slow", flush=True)
    print(f"{seed - first} files, {len(seen)} faults")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
