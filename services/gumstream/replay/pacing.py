"""How fast a replay may go.

A broker acknowledges a message whether or not its subscribers keep up, and silently drops what
they have no room for. So the publisher must either see the estimator's progress or assume it.
"""

import time
from collections import Counter
from collections.abc import Callable

from gumstream.errors import GumstreamError
from gumstream.replay.sources import Item
from gumstream.wire.topics import FRAMES

_MESSAGE, _WINDOW, _NUMBER = 1e-3, 20e-6, 2e-6
"""Seconds that an estimator is allowed for each: about twice what it takes."""
_BACKLOG = 0.25
"""Seconds of work that may wait: so at most 250 messages, of Mosquitto's default 1,000."""
_AHEAD = 64
_PATIENCE = 60.0


class AssumedPace:
    """No faster than a slow estimator, but never slower than the recording itself was."""

    def __init__(self) -> None:
        self._began = self._done_at = time.monotonic()

    def admit(self, item: Item) -> None:
        allowed = min(self._done_at - _BACKLOG, self._began + item.due)
        time.sleep(max(allowed - time.monotonic(), 0))
        now = time.monotonic()
        self._done_at = min(max(self._done_at, now), now + 2 * _BACKLOG) + _cost(item)

    def finish(self) -> None:
        pass


def _cost(item: Item) -> float:
    frame = item.content
    if isinstance(frame, bytes):
        return _MESSAGE
    samples, sent = (
        0 if part is None else len(part) for part in (frame.samples, frame.coefficients)
    )
    windows = outputs = 0.0
    if item.chain:
        windows = samples / item.chain.algorithm.hop
        outputs = windows * len(item.chain.algorithm.outputs)
    return _MESSAGE + windows * _WINDOW + max(samples + sent, outputs) * _NUMBER


class FollowedPace:
    """Keeps a few frames ahead of what the estimator has stored. `taken` counts a device's."""

    def __init__(self, taken: Callable[[str], int]) -> None:
        self._taken = taken
        self._sent: Counter[str] = Counter()
        self._stored: Counter[str] = Counter()
        self._waiting = 0

    def admit(self, item: Item) -> None:
        if item.topic.kind != FRAMES:
            return
        device = item.topic.device
        if device not in self._sent:
            self._sent[device] = self._stored[device] = self._taken(device)
        if self._waiting >= _AHEAD:
            self._wait(_AHEAD // 2)
        self._sent[device] += 1
        self._waiting += 1

    def finish(self) -> None:
        self._wait(0)

    def _wait(self, allowed: int) -> None:
        deadline = time.monotonic() + _PATIENCE
        while self._waiting > allowed:
            time.sleep(0.005)
            for device in self._sent - self._stored:
                self._stored[device] = self._taken(device)
            before, self._waiting = self._waiting, (self._sent - self._stored).total()
            if self._waiting < before:
                deadline = time.monotonic() + _PATIENCE
            elif time.monotonic() > deadline:
                raise GumstreamError(
                    f"--redis: {self._waiting} frames are not stored after {_PATIENCE:.0f} s; "
                    "see that an estimator joins this broker to this Redis"
                )


Pace = AssumedPace | FollowedPace
