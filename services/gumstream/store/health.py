"""Heartbeats, by which each service says that it runs and what ails it."""

import json
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass

from gumstream.connections.redis import REDIS_ERRORS, Client
from gumstream.store.layout import SERVICES

_SILENT_AFTER = 15.0
_FORGOTTEN_AFTER = 86400.0

# A full Redis lets a script go on once it has deleted something. That it is full is just what
# a heartbeat has to say, and the new one only takes the place of the old.
_REPLACE = """
redis.call('HDEL', KEYS[1], ARGV[1])
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
"""


@dataclass(frozen=True)
class ServiceHealth:
    service: str
    name: str
    """Tells apart the processes of one service."""
    started: float
    time: float
    figures: dict[str, float]
    """A name that ends in `_total` counts since `started`."""
    problems: list[str]

    @property
    def alive(self) -> bool:
        return time.time() - self.time < _SILENT_AFTER


class Heartbeat:
    """Call `beat` as often as is handy: it writes once a second, and never raises."""

    def __init__(self, client: Client, service: str, name: str = "") -> None:
        self._client, self._service, self._name = client, service, name or service
        self._field = f"{service}:{self._name}"
        self._started = time.time()
        self._written = -math.inf

    def beat(
        self, figures: Mapping[str, float] | None = None, problems: Sequence[str] = ()
    ) -> None:
        if time.monotonic() - self._written < 1:
            return
        health = ServiceHealth(
            self._service, self._name, self._started, time.time(), dict(figures or {}), [*problems]
        )
        with suppress(*REDIS_ERRORS):
            self._client.eval(_REPLACE, 1, SERVICES, self._field, json.dumps(asdict(health)))
        self._written = time.monotonic()

    def end(self) -> None:
        """Leave the list on a clean stop, so as not to be taken for dead."""
        with suppress(*REDIS_ERRORS):
            self._client.hdel(SERVICES, self._field)


def services(client: Client) -> list[ServiceHealth]:
    """Every service that has been heard in the last day, and has not stopped cleanly."""
    found = (
        ServiceHealth(**json.loads(text)) for _, text in sorted(client.hgetall(SERVICES).items())
    )
    return [health for health in found if time.time() - health.time < _FORGOTTEN_AFTER]
