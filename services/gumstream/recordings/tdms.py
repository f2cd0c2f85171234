"""National Instruments' TDMS, with each channel's own scaling and timing."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsFile

from gumstream.arrays import Floats
from gumstream.recordings.arrays import library_errors, named_table
from gumstream.recordings.options import FileOptions
from gumstream.recordings.table import Clock, Column, Table, as_floats, block_rows, per_row
from gumstream.recordings.text.headings import TIME_NAME, split_heading

_KIND = "TDMS"


def read_tdms(path: Path, options: FileOptions) -> list[Table]:
    with library_errors(_KIND), _opened(path) as file:
        channels = [
            channel
            for group in file.groups()
            for channel in group.channels()
            if len(channel) and channel.dtype.kind in "biufM"
        ]
        repeated = {name for name, count in Counter(c.name for c in channels).items() if count > 1}
        tables = []
        for channel in channels:
            if channel.dtype.kind != "M" and not _is_time(channel, channels):
                name = f"{channel.group_name}/" * (channel.name in repeated) + channel.name
                tables.append(_table(path, name, channel, channels, options))
        if tables and file.file_status.incomplete_final_segment:
            tables[0].notes.append("its last segment is cut short, and is read as far as it goes")
    return tables


def _is_time(channel: Any, channels: list[Any]) -> bool:
    named = TIME_NAME.fullmatch(split_heading(channel.name).key) or channel.dtype.kind == "M"
    return bool(named) and sum(_beside(channel, other) for other in channels) > 1


def _beside(channel: Any, other: Any) -> bool:
    return bool(channel.group_name == other.group_name and len(channel) == len(other))


def _table(path: Path, name: str, channel: Any, channels: list[Any], options: FileOptions) -> Table:
    unit = _unit(channel)
    axis = next((c for c in channels if _beside(channel, c) and _is_time(c, channels)), None)
    keys = [(channel.group_name, channel.name)]
    properties = channel.properties
    # LabVIEW gives an increment of 1 to any array that it saves without timing.
    if axis is None or properties.get("wf_increment", 1) != 1:
        step, origin = (
            float(properties.get("wf_increment", 0)),
            _unix(properties.get("wf_start_time")),
        )
        if origin is not None:
            origin += float(properties.get("wf_start_offset", 0))
        clock = per_row(1 / step if step > 0 else None, origin)
        return Table([Column(name, unit, 0, clock)], partial(_blocks, path, keys))
    blocks = partial(_blocks, path, [(axis.group_name, axis.name), *keys])
    if axis.dtype.kind == "M":
        return Table([Column(name, unit, 1, Clock(0, 1.0, False, _unix(axis[0])))], blocks)
    label = f"time [{_unit(axis)}]" if _unit(axis) else axis.name
    table = named_table([label, "value"], blocks, None, options)
    table.columns = [Column(name, unit, 1, table.columns[-1].clock)]
    return table


def _unit(channel: Any) -> str | None:
    properties = channel.properties
    return str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "") or None


def _unix(moment: object) -> float | None:
    if not isinstance(moment, np.datetime64):
        return None
    seconds = float((moment - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    return seconds if seconds > 0 else None  # 1904, LabVIEW's zero, means that there is none


def _blocks(path: Path, keys: list[tuple[str, str]]) -> Iterator[Floats]:
    with _opened(path) as file:
        channels = [file[group][name] for group, name in keys]
        step = block_rows(len(channels))
        for start in range(0, len(channels[0]), step):
            with library_errors(_KIND):
                parts = [channel.read_data(start, step) for channel in channels]
                if parts[0].dtype.kind == "M":
                    parts[0] = (parts[0] - channels[0][0]) / np.timedelta64(1, "s")
                block = np.column_stack([as_floats(part) for part in parts])
            if not len(block):
                return
            yield block


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)  # what it warns of is among our notes
    with path.open("rb") as stream:
        with library_errors(_KIND):
            file = TdmsFile.open(stream)
        yield file
