"""Publishes a source, pass after pass, and waits until the broker has all of it."""

import secrets
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import count

from paho.mqtt.client import Client

from gumstream.errors import GumstreamError
from gumstream.replay.pacing import Pace
from gumstream.replay.sources import Item, Source
from gumstream.wire import topics

_UNACKNOWLEDGED = 20
_PATIENCE = 30.0
_BOOTS = 2**52
"""Below this, any JSON reader holds a boot id exactly."""
_SHORTEST_PASS = 0.01


def passes(source: Source, loops: int | None, *, now: bool) -> Iterator[Item]:
    """Each pass is a boot of its own, so nothing is taken for a duplicate. None loops for ever."""
    late = time.time() - source.began if now and source.began else 0.0
    for number in count() if loops is None else range(loops):
        fresh, shift = secrets.randbelow(_BOOTS), number * max(source.seconds, _SHORTEST_PASS)
        empty = True
        for item in source:
            frame, empty = item.content, False
            if not isinstance(frame, bytes):
                stamp = None if frame.time is None else frame.time + late + shift
                frame = replace(frame, boot=(frame.boot + fresh) % _BOOTS, time=stamp)
            yield replace(item, due=item.due + shift, content=frame)
        if empty:
            raise GumstreamError(
                f"nothing lies between --from and --to; the file lasts {source.whole_seconds:.6g} s"
            )


def publish(
    client: Client,
    items: Iterable[Item],
    speed: float,
    pace: Pace,
    progress: Callable[[float], None],
) -> int:
    """Returns the number of messages. A `speed` of 0 leaves the timing to `pace` alone."""
    room = threading.Semaphore(_UNACKNOWLEDGED)
    client.on_publish = lambda *_: room.release()

    def wait_for_room() -> None:
        if not room.acquire(timeout=_PATIENCE):
            raise GumstreamError(
                f"the broker has acknowledged nothing for {_PATIENCE:.0f} s; see that it runs, "
                "and give --frame a smaller length if it limits the size of messages"
            )

    began, sent = time.monotonic(), 0
    for item in items:
        payload = item.payload()
        if speed:
            time.sleep(max(began + item.due / speed - time.monotonic(), 0))
        pace.admit(item)
        wait_for_room()
        client.publish("/".join([topics.ROOT, *item.topic]), payload, qos=1)
        progress(item.due)
        sent += 1
    for _ in range(_UNACKNOWLEDGED):
        wait_for_room()
    pace.finish()
    return sent
