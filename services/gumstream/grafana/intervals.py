"""Each device's windows since its last push, reduced to what a browser can draw."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gumstream.arrays import Floats
from gumstream.store.info import ChainInfo, DeviceInfo
from gumstream.store.layout import device_key
from gumstream.store.reader import START, Reader
from gumstream.store.windows import StoredBlock, unpack_block

_ROSTER_SECONDS = 1.0
_REST = 20
"""Reading the list of a large fleet takes no more than one part in this many of the time."""
_ACTIVE_SECONDS = 300
_PAGE = 64
_MOST_PAGES = 32


@dataclass
class Interval:
    """For each output, its newest value, the range of its values, and its largest U."""

    chain: ChainInfo
    time: float
    """Of the newest window."""
    newest: Floats
    lowest: Floats
    highest: Floats
    expanded: Floats
    windows: int = 0
    flags: Counter[str] = field(default_factory=Counter)

    @classmethod
    def begin(cls, chain: ChainInfo) -> "Interval":
        zeros = np.zeros(len(chain.outputs))
        return cls(chain, 0.0, zeros, zeros + np.inf, zeros - np.inf, zeros)

    def add(self, blocks: Sequence[StoredBlock]) -> None:
        values = np.concatenate([block.values for block in blocks])
        self.time, self.newest = blocks[-1].time_of(len(blocks[-1]) - 1), values[-1].copy()
        self.lowest = np.minimum(self.lowest, values.min(axis=0))
        self.highest = np.maximum(self.highest, values.max(axis=0))
        self.expanded = np.max([self.expanded, *(block.expanded for block in blocks)], axis=0)
        self.windows += len(values)
        for block in blocks:
            for flag in block.flags:
                self.flags[flag] += len(block)


@dataclass
class Feed:
    device: str
    chain: ChainInfo
    cursor: str
    interval: Interval | None = None
    due: float = 0.0
    """When it may next be pushed, by the monotonic clock."""

    def take(self, blocks: Sequence[StoredBlock]) -> None:
        """Windows of another chain than the one in force have other outputs, or another unit."""
        if ours := [block for block in blocks if block.chain_version == self.chain.version]:
            if not self.interval or self.interval.chain != self.chain:
                self.interval = Interval.begin(self.chain)
            self.interval.add(ours)
        self.cursor = blocks[-1].cursor


class Feeds:
    """Follows the first `most` active devices by name, of those `wanted` or of all."""

    def __init__(self, reader: Reader, wanted: Sequence[str], most: int) -> None:
        self._reader, self._wanted, self._most = reader, list(wanted), most
        self._feeds: dict[str, Feed] = {}
        self._listed: set[str] | None = None
        self._roster_due = 0.0
        self.omitted = 0

    def __len__(self) -> int:
        return len(self._feeds)

    def read(self) -> list[Feed]:
        """Take in the new windows, and give the feeds that have some to push."""
        if time.monotonic() >= self._roster_due:
            self._list()
        behind = list(self._feeds.values())
        for _ in range(_MOST_PAGES):
            if not (behind := self._advance(behind)):
                break
        return [feed for feed in self._feeds.values() if feed.interval]

    def forget(self) -> None:
        """Go on from the newest windows: what is stamped "now" must not be old."""
        self._feeds, self._listed, self._roster_due = {}, None, 0.0

    def _list(self) -> None:
        began = time.thread_time()
        infos = self._reader.infos(self._wanted or None)
        active = [info for info in infos if _is_active(info)]
        chosen = sorted(active, key=lambda info: info.device)[: self._most]
        self._feeds = {info.device: self._feed(info) for info in chosen}
        self._listed = {info.device for info in infos if info.windows}
        self.omitted = len(active) - len(chosen)
        rest = max(_ROSTER_SECONDS, _REST * (time.thread_time() - began))
        self._roster_due = time.monotonic() + rest

    def _feed(self, info: DeviceInfo) -> Feed:
        assert info.chain
        if feed := self._feeds.get(info.device):
            feed.chain = info.chain
            return feed
        if self._listed is not None and info.device not in self._listed:
            return Feed(info.device, info.chain, START)
        # With its newest block, so that a slow device shows at once.
        last = self._reader.client.xrevrange(device_key(info.device, "windows"), count=2)
        return Feed(info.device, info.chain, last[1][0].decode() if len(last) > 1 else START)

    def _advance(self, feeds: list[Feed]) -> list[Feed]:
        pipeline = self._reader.client.pipeline(transaction=False)
        for feed in feeds:
            pipeline.xrange(device_key(feed.device, "windows"), f"({feed.cursor}", "+", _PAGE)
        behind = []
        for feed, entries in zip(feeds, pipeline.execute(), strict=True):
            if not entries:
                continue
            blocks = [unpack_block(cursor.decode(), fields[b"block"]) for cursor, fields in entries]
            if blocks[-1].chain_version != feed.chain.version:
                info = self._reader.info(feed.device)
                feed.chain = (info and info.chain) or feed.chain
            feed.take(blocks)
            if len(blocks) == _PAGE:
                behind.append(feed)
        return behind


def _is_active(info: DeviceInfo) -> bool:
    recent = time.time() - (info.last_seen or 0) < _ACTIVE_SECONDS
    return bool(info.chain and info.windows and recent)
