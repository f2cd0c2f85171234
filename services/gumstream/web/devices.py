"""Each device as it is now, with its last minute, kept up to date from Redis."""

from collections import Counter, deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gumstream.arrays import Floats
from gumstream.store.info import DeviceInfo
from gumstream.store.layout import device_key
from gumstream.store.reader import Reader
from gumstream.store.summaries import Summary
from gumstream.store.windows import Latest, unpack_latest

STATES = ("live", "waiting", "stale", "offline", "no_chain")
RECENT_SECONDS = 60
"""How far back the maxima reach, and so the longest scrape interval that misses none."""

DAMAGE = (ValueError, LookupError, TypeError)
"""What unpacking raises for data that no estimator wrote."""

_STALE_SECONDS = 5.0
_FLAG_SECONDS = 10
_Fields = Mapping[bytes, bytes]


class Second(NamedTuple):
    """One second of the clock, which holds many of sample time when a recording is replayed."""

    stored: int
    largest: dict[str, float]
    """U, by band."""
    flags: frozenset[str]


@dataclass(frozen=True)
class Device:
    info: DeviceInfo
    latest: Latest | None
    advanced: float | None
    """When its newest window was made, by the estimator's clock."""
    recent: tuple[Second, ...]
    flagged: Mapping[str, int]
    """Windows with each flag, since this process first saw the device."""
    refused_at: float | None = None
    """When this process last saw its count of refused frames grow."""
    damage: str = ""
    """Why its results cannot be read."""

    def state(self, now: float) -> str:
        if self.info.chain is None:
            return "no_chain"
        if self.info.status == "offline":
            return "offline"
        if now - (self.advanced or self.info.last_seen or now) > self._patience():
            return "stale"
        return "live" if self.latest else "waiting"

    def largest(self) -> dict[str, float]:
        """The largest U of each band, in the newest window."""
        return _by_band(self.latest, self.latest.budget.expanded) if self.latest else {}

    def recent_largest(self) -> dict[str, float]:
        return {
            band: max([now, *(second.largest.get(band, 0.0) for second in self.recent)])
            for band, now in self.largest().items()
        }

    def recent_flags(self, now: float) -> list[str]:
        """A flag on one window in hundreds would hardly ever be on the newest."""
        flags = set(self.latest.window.flags if self.latest else ())
        return sorted(
            flags.union(*(s.flags for s in self.recent if now - s.stored < _FLAG_SECONDS))
        )

    def _patience(self) -> float:
        """A slow device is not stale between two frames, or between two windows."""
        chain, counts = self.info.chain, self.info.counts
        assert chain
        samples = max(counts["samples"] / max(counts["frames"], 1), chain.hop)
        return max(_STALE_SECONDS, 3 * samples / chain.rate)


@dataclass
class _Track:
    cursor: str
    mark: object = None
    """Changes whenever there is something new to read."""
    latest: Latest | None = None
    advanced: float | None = None
    closed: bool = False
    recent: deque[Second] = field(default_factory=deque)
    flagged: Counter[str] = field(default_factory=Counter)
    refused: int | None = None
    refused_at: float | None = None
    damage: str = ""

    def add(self, stored: int, largest: dict[str, float], flags: frozenset[str]) -> None:
        if self.recent and self.recent[-1].stored >= stored:
            stored, earlier, raised = self.recent.pop()
            largest = {band: max(u, earlier.get(band, 0.0)) for band, u in largest.items()}
            flags |= raised
        self.recent.append(Second(stored, largest, flags))

    def take(self, info: DeviceInfo, latest: _Fields, entries: list[tuple[bytes, _Fields]]) -> None:
        self.mark, self.closed, self.damage = _mark(info), False, ""
        self.latest = unpack_latest(latest) if latest else None
        self.advanced = info.last_seen if latest else None
        for cursor, fields in entries:
            self.cursor = cursor.decode()
            summary = Summary.from_fields(self.cursor, fields)
            self.flagged.update(summary.flags)
            largest = {name: band.expanded_max for name, band in summary.bands.items()}
            self.add(int(self.cursor.partition("-")[0]) // 1000, largest, frozenset(summary.flags))

    @contextmanager
    def contained(self) -> Iterator[None]:
        """One device's damaged data must not take the whole fleet off the page."""
        try:
            yield
        except DAMAGE as error:
            self.latest, self.advanced, self.damage = None, None, repr(error)[:200]


class Devices:
    """Reads only what has changed, in one round trip for the whole fleet."""

    def __init__(self) -> None:
        self._tracks: dict[str, _Track] = {}

    def read(self, reader: Reader, now: float, names: list[str] | None = None) -> dict[str, Device]:
        infos = reader.infos(names)
        start = f"{int(1000 * (now - RECENT_SECONDS))}-0"
        self._tracks = {i.device: self._tracks.get(i.device) or _Track(start) for i in infos}
        self._advance(reader, [i for i in infos if self._tracks[i.device].mark != _mark(i)])
        devices = {}
        for info in infos:
            track = self._tracks[info.device]
            if not track.closed and track.advanced and 1.5 < now - track.advanced < RECENT_SECONDS:
                with track.contained():
                    _close(reader, info, track, now)
            refused = sum(info.refused.values())
            if track.refused not in (None, refused):
                track.refused_at = now
            track.refused = refused
            while track.recent and track.recent[0].stored < int(now) - RECENT_SECONDS:
                track.recent.popleft()
            devices[info.device] = Device(
                info,
                track.latest,
                track.advanced,
                tuple(track.recent),
                dict(track.flagged),
                track.refused_at,
                track.damage,
            )
        return devices

    def _advance(self, reader: Reader, infos: list[DeviceInfo]) -> None:
        pipeline = reader.client.pipeline(transaction=False)
        for info in infos:
            cursor = self._tracks[info.device].cursor
            pipeline.hgetall(device_key(info.device, "latest"))
            pipeline.xrange(device_key(info.device, "summaries"), f"({cursor}", "+")
        replies = pipeline.execute()
        for info, latest, entries in zip(infos, replies[::2], replies[1::2], strict=True):
            track = self._tracks[info.device]
            with track.contained():
                track.take(info, latest, entries)


def _mark(info: DeviceInfo) -> object:
    return info.windows, info.counts["reboots"]


def _close(reader: Reader, info: DeviceInfo, track: _Track, now: float) -> None:
    """A device that has stopped has no summary of its last second, which may tell why."""
    track.closed = True
    if not (info.chain and track.latest):
        return
    newest = track.latest.window
    for block in reader.last_blocks(info.device, int(info.chain.rate / info.chain.hop) + 1):
        if block.chain_version == newest.chain_version and (
            block.time_of(len(block) - 1) >= newest.time // 1
        ):
            track.add(int(now), _by_band(track.latest, block.expanded), frozenset(block.flags))


def _by_band(latest: Latest, expanded: Floats) -> dict[str, float]:
    outputs = latest.budget.outputs
    largest = np.maximum.reduceat(expanded, outputs.starts[:-1])
    return dict(zip(outputs.slices, largest.tolist(), strict=True))
