"""COMTRADE (IEEE C37.111): the analogue channels, as `a * x + b`, with no transformer ratio.

The library reads the configuration. The samples are read here, because it loads them whole,
pads a short file with zeros, and does not tell of missing sample numbers.
"""

import io
import re
from collections.abc import Callable, Iterator
from datetime import UTC
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import comtrade
import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import RecordingError
from gumstream.recordings.arrays import library_errors
from gumstream.recordings.options import FileOptions
from gumstream.recordings.table import Clock, Column, Table, as_floats, block_rows
from gumstream.recordings.text.decoding import decode
from gumstream.recordings.text.fields import NumberField

_BINARY = {"BINARY": ("<i2", -(2**15)), "BINARY32": ("<i4", -(2**31)), "FLOAT32": ("<f4", np.nan)}
_SECTION = re.compile(rb"--- *file type: *([a-z]+)[^\n]*\n", re.IGNORECASE)
_LONGEST_CONFIGURATION = 1 << 22


def partner(path: Path, suffix: str) -> Path | None:
    found = (path.with_suffix(each) for each in (suffix, suffix.upper()))
    return next((other for other in found if other.is_file()), None)


def read_comtrade(path: Path, options: FileOptions) -> list[Table]:
    text, data, offset = _parts(path)
    lines = decode(text, options.encoding).strip().split("\n")
    if len(lines) > 1 and any(int(n) > len(lines) for n in re.findall("[0-9]{1,18}", lines[1])):
        raise RecordingError("line 2 counts more channels than it lists; export it again")
    with library_errors("a COMTRADE configuration"):
        config = comtrade.Cfg(ignore_warnings=True)
        config.read("\n".join(lines))
        start = config.start_timestamp.replace(tzinfo=UTC).timestamp()
        rates, kind = config.sample_rates, config.ft.upper()
        total = rates[-1][1]
    if kind != "ASCII" and kind not in _BINARY:
        raise RecordingError(f'its data type "{config.ft}" is not ASCII, {", ".join(_BINARY)}')

    def opened() -> BinaryIO:
        stream = data.open("rb")
        stream.seek(offset)
        return stream

    stamped = config.timestamp_critical or not 1e-30 < rates[0][0] < 1e30
    origin = start if start > 0 else None
    clock = Clock(1, config.time_base * config.timemult, False, origin)
    if not stamped:
        rate = rates[0][0]
        clock = Clock(0, 1 / rate, True, origin and origin - 1 / rate)
        if len({rate for rate, _ in rates}) > 1:
            clock = Clock(1, 1.0, False, origin)
    channels = config.analog_channels
    columns = [
        Column(channel.name or f"ch{n + 1}", channel.uu or None, n + 2, clock)
        for n, channel in enumerate(channels)
    ]
    table = Table(columns, partial(iter, ()))

    def blocks() -> Iterator[Floats]:
        count = 0
        for block in (_ascii if kind == "ASCII" else _binary)(opened, config, table):
            count += len(block)
            block[:, 2:] = block[:, 2:] * [c.a for c in channels] + [c.b for c in channels]
            if not stamped and not clock.counts:
                block[:, 1] = _times(block[:, 0], rates)
            yield block
        if count != total:
            table.notes.append(f"it has {count} samples, where its configuration says {total}")

    table.blocks = blocks
    if not stamped and not clock.counts:
        listed = ", ".join(f"{rate:g} Hz to sample {end}" for rate, end in rates)
        table.notes.append(f"its sample rate changes: {listed}")
    return [table]


def _parts(path: Path) -> tuple[bytes, Path, int]:
    """The configuration, the file of the samples, and where in it they start."""
    configuration = partner(path, ".cfg") if path.suffix.lower() == ".dat" else path
    with (configuration or path).open("rb") as stream:
        text = stream.read(_LONGEST_CONFIGURATION)
    if path.suffix.lower() != ".cff":
        if not (data := partner(path, ".dat")):
            raise RecordingError(f"its samples, {path.stem}.dat, are missing; put them beside it")
        return text, data, 0
    sections = {match[1].upper(): match for match in reversed(list(_SECTION.finditer(text)))}
    if not sections.keys() >= {b"CFG", b"DAT"}:
        raise RecordingError("it lacks its CFG or its DAT section; export it again")
    return _SECTION.split(text[sections[b"CFG"].end() :])[0], path, sections[b"DAT"].end()


def _ascii(opened: Callable[[], BinaryIO], config: Any, table: Table) -> Iterator[Floats]:
    width, number = 2 + config.analog_count, 0
    with io.TextIOWrapper(opened(), "latin-1") as stream:
        while lines := list(islice(stream, block_rows(4 * (width + config.status_count)))):
            rows = [
                (place, [cell.strip() for cell in line.split(",")])
                for place, line in enumerate(lines, number + 1)
                if line.strip("\x1a\0 \r\n")
            ]
            number += len(lines)
            if (
                rows
                and not lines[-1].endswith("\n")
                and len(rows[-1][1]) < width + config.status_count
            ):
                rows.pop()  # cut short
            if not rows:
                continue
            columns = list(zip(*((row + [""] * width)[:width] for _, row in rows), strict=True))
            block = np.empty((len(rows), width))
            for position in range(width):
                block[:, position], failed = NumberField(position, ".").read(columns)
                for at in failed[:1]:
                    cause = (
                        f'data line {rows[at][0]}: "{columns[position][at][:40]}" is not a number'
                    )
                    table.unreadable.setdefault(position, cause)
            if config.rev_year != "1991":
                block[:, 2:][block[:, 2:] == 99999] = np.nan
            yield block


def _binary(opened: Callable[[], BinaryIO], config: Any, _table: Table) -> Iterator[Floats]:
    sample, missing = _BINARY[config.ft.upper()]
    words = -(-config.status_count // 16)
    record = np.dtype(
        [
            ("head", "<u4", (2,)),
            ("analog", sample, (config.analog_count,)),
            ("status", "<u2", (words,)),
        ]
    )
    with opened() as stream:
        while (
            len(data := stream.read(block_rows(record.itemsize) * record.itemsize))
            >= record.itemsize
        ):
            rows = np.frombuffer(data, record, len(data) // record.itemsize)
            head, analog = as_floats(rows["head"]), as_floats(rows["analog"])
            head[head == 0xFFFFFFFF], analog[analog == missing] = np.nan, np.nan
            yield np.hstack([head, analog])


def _times(numbers: Floats, rates: list[tuple[float, int]]) -> Floats:
    """The time of each sample number, where the rate changes from one stretch to the next."""
    ends = np.array([1, *(min(end, 2**32) for _, end in rates)], float)
    times = np.cumsum([0, *(np.diff(ends) / [rate or np.nan for rate, _ in rates])])
    return np.asarray(np.interp(numbers, ends, times, right=np.nan))
