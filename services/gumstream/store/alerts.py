"""The alerts that the alerter has kept: which are active, their history, and who has had them."""

import json
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from gumstream.connections.redis import Client
from gumstream.engine.results import Alert
from gumstream.store.layout import check_layout
from gumstream.store.reader import START

KEPT = 100_000
KEPT_A_DEVICE = 1_000

# One hash tag, so that a script can change them together on a cluster too.
_LOG = "gumstream:{alerts/all}:log"
_ACTIVE = "gumstream:{alerts/all}:active"
_COLLECTED = "gumstream:{alerts/all}:collected"
_DELIVERED = "gumstream:{alerts/all}:delivered"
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

    @property
    def cause(self) -> tuple[str, str, str]:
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


class AlertKeeper:
    """Adds to the log. Of several that start from one state, only the first to write succeeds."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._fence = (client.get(_FENCE) or b"").decode()
        self.active = {kept.cause: kept for kept in AlertLog(client).active()}
        self.collected = {k.decode(): v.decode() for k, v in client.hgetall(_COLLECTED).items()}
        """How far each device's own stream of alerts has been kept."""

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
                self.active[kept.cause] = kept
            else:
                self.active.pop(kept.cause, None)
        return True


def _unpack(entry: bytes) -> KeptAlert:
    data = json.loads(entry)
    return KeptAlert(**data | {"alert": Alert(**data["alert"])})
