"""Small files, chains and streams of our own making."""

import json
import struct

import numpy as np
import tomli_w

from gumstream.recordings.traffic import Message, TrafficWriter
from gumstream.wire.codec import encode_frame
from gumstream.wire.frame import Frame

START = 1_800_000_000.0
_CONFIGURATION = """bench,relay,2013
2,1A,1D
1,UA,A,,kV,0.25,1,0,-32767,32767,100,1,S
1,trip,,,0
50
1
1200,{count}
14/03/2026,09:00:00.000000
14/03/2026,09:00:00.100000
{kind}
1
0,0
0,0
"""


def comtrade_files(kind, numbers, codes):
    """One analogue and one status channel at 1200 Hz, by suffix."""
    rows = [(n, round((n - 1) / 1200e-6), code, 0) for n, code in zip(numbers, codes, strict=True)]
    if kind == "ASCII":
        data = "".join(",".join(map(str, row)) + "\r\n" for row in rows).encode()
    else:
        sample = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}[kind]
        data = b"".join(struct.pack(f"<II{sample}H", *row) for row in rows)
    configuration = _CONFIGURATION.format(count=len(rows), kind=kind).encode()
    section = f"--- file type: DAT {kind}: {len(data)} ---\n".encode()
    whole = b"--- file type: CFG ---\n" + configuration + section + data
    return {"cfg": configuration, "dat": data, "cff": whole}


def bench_chain(noise=1e-3, rate=1000, **tables):
    """The text of a small chain, whose alerts are quick."""
    tables = {
        "samples": {"rate": rate, "unit": "V", "limits": [-2, 2]},
        "signal": {"kind": "dc", "level": 1.0},
        "temperature": {"reference": 20.0, "ambient": {"std": 2.0}},
        "stage": [
            {
                "name": "front",
                "errors": [
                    {"name": "noise", "kind": "random", "std": noise},
                    {"name": "drift", "kind": "temperature", "per_kelvin": 1e-4},
                ],
            }
        ],
        "algorithm": {"type": "dwt", "wavelet": "haar", "levels": 2, "window": 16},
        "tracking": {"span": 256},
    } | tables
    return tomli_w.dumps(tables)


def bench_samples(count=4000, clipped=slice(1000, 1200)):
    """A steady volt for that chain, which is at the limit for a while."""
    samples = 1 + 1e-3 * np.random.default_rng(5).standard_normal(count)
    samples[clipped] = 2
    return samples


def write_traffic(path, messages):
    writer = TrafficWriter(path)
    for message in messages:
        writer.write(message)
    writer.close()
    return path


def frame_messages(samples, chain=None, device="bench", length=100, first=0, boot=7):
    """What a device at 1 kHz would have sent, from START on."""
    return [
        Message(
            START + index / 1000,
            f"gumstream/lab/{device}/frames",
            encode_frame(Frame(boot, index, part, time=START + index / 1000, temperature=21.0)),
            chain,
        )
        for at in range(0, len(samples), length)
        for index, part in [(first + at, samples[at : at + length])]
    ]


def records_of(text):
    return [json.loads(line) for line in text.splitlines()]
