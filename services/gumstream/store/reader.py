"""Reading what estimators have stored."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from gumstream.connections.redis import Client
from gumstream.engine.results import Alert
from gumstream.errors import suggestion
from gumstream.store.info import DeviceInfo
from gumstream.store.layout import DEVICES, StoreError, check_layout, device_key
from gumstream.store.summaries import Summary
from gumstream.store.windows import Latest, StoredBlock, unpack_block, unpack_latest

START = "0-0"
"""The cursor before everything."""

_PAGE = 64
_Entry = tuple[str, dict[bytes, bytes]]


@dataclass(frozen=True)
class AlertEvent:
    cursor: str
    device: str
    alert: Alert


class Reader:
    """Lists come oldest first. Each item has a `cursor`, from which `..._since` goes on."""

    def __init__(self, client: Client) -> None:
        check_layout(client)
        self.client = client

    def devices(self) -> list[str]:
        return sorted(device.decode() for device in self.client.smembers(DEVICES))

    def info(self, device: str) -> DeviceInfo | None:
        return next(iter(self.infos([device])), None)

    def infos(self, devices: Sequence[str] | None = None) -> list[DeviceInfo]:
        """Of these devices or of all, in one round trip. Unknown ones are left out."""
        devices = self.devices() if devices is None else devices
        pipeline = self.client.pipeline(transaction=False)
        for device in devices:
            pipeline.hgetall(device_key(device, "info"))
        return [
            DeviceInfo.from_fields(device, {k.decode(): v.decode() for k, v in fields.items()})
            for device, fields in zip(devices, pipeline.execute(), strict=True)
            if fields
        ]

    def require(self, device: str) -> DeviceInfo:
        """As `info`, with an error for people where there is no such device."""
        if info := self.info(device):
            return info
        known = self.devices()
        mend = suggestion(device, known) if known else "it holds none yet"
        raise StoreError(f'Redis holds no device "{device}"; {mend}')

    def latest(self, device: str) -> Latest | None:
        fields = self.client.hgetall(device_key(device, "latest"))
        return unpack_latest(fields) if fields else None

    def last_blocks(self, device: str, windows: int) -> list[StoredBlock]:
        """The fewest whole blocks that hold the last `windows` windows."""
        blocks: list[StoredBlock] = []
        before = "+"
        while windows > 0 and (page := self._last(device, "windows", min(windows, _PAGE), before)):
            for cursor, fields in reversed(page):
                if windows > 0:
                    blocks.append(unpack_block(cursor, fields[b"block"]))
                    windows -= len(blocks[-1])
            before = f"({page[0][0]}"
        return blocks[::-1]

    def blocks_since(self, device: str, cursor: str = START, limit: int = 256) -> list[StoredBlock]:
        entries = self._since(device, "windows", cursor, limit)
        return [unpack_block(cursor, fields[b"block"]) for cursor, fields in entries]

    def last_summaries(self, device: str, count: int) -> list[Summary]:
        return [Summary.from_fields(*entry) for entry in self._last(device, "summaries", count)]

    def summaries_since(self, device: str, cursor: str = START, limit: int = 3600) -> list[Summary]:
        entries = self._since(device, "summaries", cursor, limit)
        return [Summary.from_fields(*entry) for entry in entries]

    def alerts_since(self, device: str, cursor: str = START, limit: int = 1000) -> list[AlertEvent]:
        return [
            AlertEvent(cursor, device, Alert(**json.loads(fields[b"alert"])))
            for cursor, fields in self._since(device, "alerts", cursor, limit)
        ]

    def results(self, device: str) -> Iterator[StoredBlock | Alert]:
        """All that is stored when the call begins, in the order in which the engine gave it.

        Raises `StoreError` rather than skip windows that were trimmed while it was being read.
        """
        newest = self._last(device, "windows", 1)
        end = _position(newest[0][0]) if newest else 0
        # An alert's cursor is that of the block before it, with a higher second part.
        events = self._all(device, "alerts", end)
        event = next(events, None)
        reached = None
        for cursor, fields in self._all(device, "windows", end):
            if reached not in (None, _position(cursor) - len(fields[b"block"])):
                raise _overtaken(device)
            reached = _position(cursor)
            while event and _position(event[0]) < _position(cursor):
                yield Alert(**json.loads(event[1][b"alert"]))
                event = next(events, None)
            yield unpack_block(cursor, fields[b"block"])
        if (reached or 0) != end:
            raise _overtaken(device)
        while event:
            yield Alert(**json.loads(event[1][b"alert"]))
            event = next(events, None)

    def records(self, device: str) -> Iterator[dict[str, Any]]:
        """The records that `analyze --jsonl` would print."""
        for result in self.results(device):
            yield from [result.record()] if isinstance(result, Alert) else result.records()

    def _all(self, device: str, part: str, end: int) -> Iterator[_Entry]:
        cursor = START
        while page := self._since(device, part, cursor, _PAGE, str(end) if end else "+"):
            yield from page
            cursor = page[-1][0]

    def _since(
        self, device: str, part: str, cursor: str, limit: int, end: str = "+"
    ) -> list[_Entry]:
        entries = self.client.xrange(device_key(device, part), f"({cursor}", end, limit)
        return [(cursor.decode(), fields) for cursor, fields in entries]

    def _last(self, device: str, part: str, count: int, before: str = "+") -> list[_Entry]:
        if count < 1:
            return []
        entries = self.client.xrevrange(device_key(device, part), before, "-", count)
        return [(cursor.decode(), fields) for cursor, fields in reversed(entries)]


def _overtaken(device: str) -> StoreError:
    return StoreError(
        f'the windows of device "{device}" were replaced by newer ones faster than they were read; '
        "write them to a file, or raise the estimator's --keep-mb"
    )


def _position(cursor: str) -> int:
    return int(cursor.partition("-")[0])
