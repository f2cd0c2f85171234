"""The seconds around each firing alert, a file for each, in bounded memory and disk space."""

import json
import logging
import re
from collections import deque
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from gumstream.connections.process import Throttle
from gumstream.recorder.rotation import prune
from gumstream.recordings.traffic import Message, TrafficWriter
from gumstream.wire import topics

log = logging.getLogger(__name__)

RING_BYTES = 128 << 20
_OVERHEAD = 300
"""What it costs to hold a message, beside its payload."""
_MOST_OPEN = 100
_LONGEST = 4
"""Further alerts draw a clip out to at most this many times its length."""
_OURS = "[0-9]" * 8 + "T" + "[0-9]" * 6 + "Z_*.mcap"


@dataclass
class _Clip:
    writer: TrafficWriter
    until: float
    limit: float


class Clips:
    """A failure of the disk costs a clip, and does not stop the service."""

    def __init__(self, folder: Path, *, before: float, after: float, keep: float) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._before, self._after, self._keep = folder, before, after, keep
        self._ring: deque[tuple[str, Message]] = deque()
        self._held = 0
        self._clips: dict[str, _Clip] = {}
        self._throttle = Throttle(60)

    def open(self) -> None:
        log.info("saving the seconds around alerts in %s", self._folder)

    def take(self, message: Message) -> None:
        if not (topic := topics.parse_topic(message.topic)):
            return
        device, now = topic.device, message.arrival
        self._ring.append((device, message))
        self._held += len(message.payload) + _OVERHEAD
        while self._ring and (
            self._held > RING_BYTES or self._ring[0][1].arrival < now - self._before
        ):
            self._held -= len(self._ring.popleft()[1].payload) + _OVERHEAD
        rule = _firing(message.payload) if topic.kind == topics.ALERTS else None
        try:
            clip = self._clips.get(device)
            if clip and (
                now > clip.until
                or (rule and now + self._after > clip.limit)
                or clip.writer.size > self._keep / 4
            ):
                self._finish(device)
            if clip := self._clips.get(device):
                clip.writer.write(message)
                clip.until = now + self._after if rule else clip.until
            elif rule:
                self._begin(device, rule, now)
        except OSError as error:
            self._fail(device, error)

    def tend(self, now: float) -> None:
        for device in [device for device, clip in self._clips.items() if now > clip.until]:
            try:
                self._finish(device)
            except OSError as error:
                self._fail(device, error)

    def close(self) -> None:
        self.tend(float("inf"))

    def _begin(self, device: str, rule: str, now: float) -> None:
        earlier = [message for owner, message in self._ring if owner == device]
        if not any(message.topic.endswith(topics.FRAMES) for message in earlier):
            return  # an alert about a service, or about a device that fell silent long ago
        if len(self._clips) >= _MOST_OPEN:
            self._finish(next(iter(self._clips)))
        self._folder.mkdir(parents=True, exist_ok=True)
        self._prune(sum(len(message.payload) for message in earlier))
        words = re.sub(r"[^A-Za-z0-9_-]+", "-", f"{device[:80]}_{rule[:40]}")
        name = f"{datetime.fromtimestamp(now, UTC):%Y%m%dT%H%M%SZ}_{words}"
        names = (self._folder / f"{name}{f'-{n}' * (n > 1)}.mcap" for n in count(1))
        writer = TrafficWriter(next(path for path in names if not path.exists()))
        limit = now + _LONGEST * (self._before + self._after)
        self._clips[device] = _Clip(writer, now + self._after, limit)
        for message in earlier:
            writer.write(message)

    def _finish(self, device: str) -> None:
        writer = self._clips.pop(device).writer
        writer.close()
        log.info("saved %s", writer.path)
        self._prune(0)

    def _prune(self, wanted: int) -> None:
        writing = {clip.writer.path: clip.writer.size for clip in self._clips.values()}
        closed = sorted(set(self._folder.glob(_OURS)) - writing.keys())
        prune(closed, self._keep - wanted - sum(writing.values()))

    def _fail(self, device: str, error: OSError) -> None:
        if clip := self._clips.pop(device, None):
            clip.writer.abandon()
        if self._throttle():
            log.error("cannot save the seconds around an alert in %s: %s", self._folder, error)


def _firing(payload: bytes) -> str | None:
    """The rule, if the payload is an alert that fires."""
    try:
        alert = json.loads(payload)
        return str(alert["rule"]) if alert["state"] == "firing" else None
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
