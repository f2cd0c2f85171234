"""The alerts that the alerter has kept: which are active, their history, and who has had them."""

import hashlib
import json
import logging
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from gumstream.connections.redis import Client
from gumstream.engine.results import Alert
from gumstream.store.info import DeviceInfo
from gumstream.store.layout import check_layout, device_key
from gumstream.store.reader import START

log = logging.getLogger(__name__)

KEPT = 100_000
KEPT_A_DEVICE = 1_000

# One hash tag, so that a script can change them together on a cluster too.
_LOG = "gumstream:{alerts/all}:log"
_ACTIVE = "gumstream:{alerts/all}:active"
_COLLECTED = "gumstream:{alerts/all}:collected"
_DELIVERED = "gumstream:{alerts/all}:delivered"
_JOINED = "gumstream:{alerts/all}:joined"
_EXCUSED = "gumstream:{alerts/all}:excused"
_CLAIM = "gumstream:{alerts/all}:claim:"
_FENCE = "gumstream:{alerts/all}:fence"
_HISTORY = "gumstream:{alerts/all}:history:"

# A full Redis lets a script go on once it has begun with a deletion. Alerts are few and bounded,
# and most wanted just then.
_KEEP = """
if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return 0 end
redis.call('DEL', KEYS[1])
redis.call('SET', KEYS[1], ARGV[2])
for device, cursor in pairs(cjson.decode(ARGV[5])) do
  redis.call('HSET', KEYS[4], device, cursor)
end
for n = 5, #KEYS do
  local cause, state, entry = unpack(ARGV, 3 * n - 9, 3 * n - 7)
  redis.call('XADD', KEYS[2], 'MAXLEN', ARGV[3], '*', 'alert', entry)
  redis.call('XADD', KEYS[n], 'MAXLEN', ARGV[4], '*', 'alert', entry)
  if state == 'firing' then
    redis.call('HSET', KEYS[3], cause, entry)
  else
    redis.call('HDEL', KEYS[3], cause)
  end
end
return 1
"""
_MARK = """
redis.call('HDEL', KEYS[1], ARGV[1])
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
"""
_JOIN = """
local joined = redis.call('HGET', KEYS[1], ARGV[1]) or ARGV[2]
redis.call('HDEL', KEYS[1], ARGV[1])
redis.call('HSET', KEYS[1], ARGV[1], joined)
return joined
"""
_TAKE = """
if (redis.call('GET', KEYS[1]) or ARGV[1]) ~= ARGV[1] then return 0 end
redis.call('DEL', KEYS[1])
if ARGV[2] ~= '0' then redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) end
return 1
"""

Cause = tuple[str, str, str]
"""A device, a rule and a subject."""


@dataclass(frozen=True)
class KeptAlert:
    id: str
    """The same however often the alert is delivered."""
    device: str
    """Empty, like `site`, for an alert about the services themselves."""
    site: str
    alert: Alert
    resolves: str | None = None
    """For a resolution, the id of the alert that it ends."""

    @classmethod
    def of(
        cls, device: str, site: str, alert: Alert, ends: "KeptAlert | None" = None, cursor: str = ""
    ) -> "KeptAlert":
        """The id follows from the alert, so one that is collected twice is known again."""
        name = [ends.id] if ends else [device, alert.rule, alert.subject, alert.time, cursor]
        digest = hashlib.sha256(json.dumps(name).encode()).hexdigest()
        return cls(digest[:24], device, site, alert, ends.id if ends else None)

    @property
    def cause(self) -> Cause:
        return self.device, self.alert.rule, self.alert.subject

    def record(self) -> dict[str, Any]:
        """The alert as receivers get it."""
        names = {"id": self.id, "device": self.device, "site": self.site}
        return self.alert.record() | names | {"resolves": self.resolves}


class AlertLog:
    """Lists come oldest first. With `device` they are of that device, and without, of all."""

    def __init__(self, client: Client) -> None:
        check_layout(client)
        self.client = client

    def active(self, device: str | None = None) -> list[KeptAlert]:
        """The alerts that have fired and not resolved."""
        found = (_unpack(entry) for entry in self.client.hvals(_ACTIVE))
        wanted = (kept for kept in found if device in (None, kept.device))
        return sorted(wanted, key=lambda kept: (kept.alert.time, kept.cause))

    def history(self, device: str | None = None, count: int = 200) -> list[KeptAlert]:
        """The last `count` firings and resolutions."""
        key = _LOG if device is None else _HISTORY + device
        entries = self.client.xrevrange(key, count=count) if count > 0 else []
        return [_unpack(fields[b"alert"]) for _, fields in reversed(entries)]

    def since(self, cursor: str = START, limit: int = 200) -> list[tuple[str, KeptAlert]]:
        """What came after a cursor, each with its own."""
        entries = self.client.xrange(_LOG, f"({cursor}", "+", limit)
        return [(cursor.decode(), _unpack(fields[b"alert"])) for cursor, fields in entries]

    def end(self) -> str:
        """The cursor of the newest alert."""
        newest = self.client.xrevrange(_LOG, count=1)
        return str(newest[0][0].decode()) if newest else START

    def delivered(self, receiver: str) -> str | None:
        """The cursor last given to `mark_delivered`."""
        cursor = self.client.hget(_DELIVERED, receiver)
        return cursor.decode() if cursor else None

    def mark_delivered(self, receiver: str, cursor: str) -> None:
        self.client.eval(_MARK, 1, _DELIVERED, receiver, cursor)

    def join(self, receiver: str) -> str:
        """Where the log ended when this was first called for the receiver."""
        return str(self.client.eval(_JOIN, 1, _JOINED, receiver, self.end()).decode())

    def claim(self, receiver: str, owner: str, seconds: float) -> bool:
        """Whether `owner` alone may deliver to the receiver for so long. 0 gives that up."""
        return bool(self.client.eval(_TAKE, 1, _CLAIM + receiver, owner, round(1000 * seconds)))

    def excuse(self, info: DeviceInfo) -> None:
        """If the device is silent, end its alerts, and let it stay so until it next sends."""
        if self.client.hexists(_ACTIVE, json.dumps([info.device, "silent", ""])) or any(
            kept.alert.rule == "estimator_absent" and kept.alert.subject == info.estimator
            for kept in self.active("")
        ):
            self.client.eval(_MARK, 1, _EXCUSED, info.device, progress(info))

    def excused(self) -> dict[str, int]:
        """The devices given to `excuse`, each with its `progress` then."""
        return {name.decode(): int(count) for name, count in self.client.hgetall(_EXCUSED).items()}


class AlertKeeper:
    """Adds to the log. Of several that start from one state, only the first to write succeeds."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._fence = (client.get(_FENCE) or b"").decode()
        self.active = {kept.cause: kept for kept in AlertLog(client).active()}
        self.episodes = {episode(k.device, k.alert): k for k in self.active.values()}
        self.collected = {k.decode(): v.decode() for k, v in client.hgetall(_COLLECTED).items()}
        """How far each device's own stream of alerts has been kept."""

    def is_current(self) -> bool:
        return self._fence == (self._client.get(_FENCE) or b"").decode()

    def uncollected(
        self, devices: Sequence[str], most: int
    ) -> dict[str, list[tuple[str, Alert | None]]]:
        """Each device's next alerts, if any, with their cursors. None is a damaged one."""
        pipeline, found = self._client.pipeline(transaction=False), {}
        for device in devices:
            after = f"({self.collected.get(device, START)}"
            pipeline.xrange(device_key(device, "alerts"), after, "+", most)
        for device, entries in zip(devices, pipeline.execute(raise_on_error=False), strict=True):
            if isinstance(entries, Exception):
                if "WRONGTYPE" not in str(entries):  # one damaged device must not stop the rest
                    raise entries
            elif entries:
                found[device] = [(at.decode(), _readable(device, entry)) for at, entry in entries]
        return found

    def keep(self, alerts: Sequence[KeptAlert], collected: Mapping[str, str]) -> bool:
        """All or nothing. After False or an error, start again with a new keeper."""
        fence = uuid.uuid4().hex
        keys = [_FENCE, _LOG, _ACTIVE, _COLLECTED, *(_HISTORY + kept.device for kept in alerts)]
        words = [self._fence, fence, KEPT, KEPT_A_DEVICE, json.dumps(collected)]
        for kept in alerts:
            words += (json.dumps(kept.cause), kept.alert.state, json.dumps(asdict(kept)))
        if not self._client.eval(_KEEP, len(keys), *keys, *words):
            return False
        self._fence = fence
        self.collected |= collected
        for kept in alerts:
            if kept.alert.state == "firing":
                self.active[kept.cause] = self.episodes[episode(kept.device, kept.alert)] = kept
            else:
                self.active.pop(kept.cause, None)
                self.episodes.pop(episode(kept.device, kept.alert), None)
        return True


def episode(device: str, alert: Alert) -> Cause:
    """A device has one alert of a rule at a time, whichever output that names."""
    return device, alert.rule, "" if device else alert.subject


def progress(info: DeviceInfo) -> int:
    """It grows with every frame that brings the device's results further."""
    return info.counts["samples"] + info.counts["windows"]


def _readable(device: str, fields: Mapping[bytes, bytes]) -> Alert | None:
    try:
        return Alert(**json.loads(fields[b"alert"]))
    except (KeyError, TypeError, ValueError) as error:
        log.error('device "%s": an alert in Redis cannot be read: %r', device, error)
        return None


def _unpack(entry: bytes) -> KeptAlert:
    data = json.loads(entry)
    return KeptAlert(**data | {"alert": Alert(**data["alert"])})
