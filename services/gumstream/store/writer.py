"""Writing a device's results and state in one step, which only its estimator can take."""

import json
import math
import time
import uuid
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from enum import Enum

import msgpack

from gumstream.connections.redis import Client
from gumstream.engine.results import Alert, Block
from gumstream.metrology.budget import Budget
from gumstream.metrology.conditions import Conditions
from gumstream.store.info import Fields
from gumstream.store.layout import DEVICES, LAYOUT, VERSION, check_layout, device_key
from gumstream.store.reader import Reader
from gumstream.store.windows import pack_block, pack_conditions, pack_last_window

_PARTS = ("info", "lease", "latest", "windows", "summaries", "alerts", "checkpoint", "journal")
_KEY = {part: number for number, part in enumerate(_PARTS, 1)}
_SUMMARY_FIELDS = 100
"""Of summaries with more, fewer are kept, so that a chain of many bands takes no more memory."""

# ARGV: the fence expected, the new fence, the owner, its lease in ms, a MessagePack list of
# commands, and their long values, which stand apart as Lua hashes every string that it unpacks.
# Numbers in a command point to its key and to those values. A full Redis refuses a script's first
# write or none, so that one must be of a kind that it refuses.
_COMMIT = """
local fence = redis.call('HGET', KEYS[1], 'fence') or ''
if fence == ARGV[2] then return 0 end
if fence ~= ARGV[1] then return 1 end
redis.call('HSET', KEYS[1], 'fence', ARGV[2])
redis.call('SET', KEYS[2], ARGV[3], 'PX', ARGV[4])
for _, command in ipairs(cmsgpack.unpack(ARGV[5])) do
  command[2] = KEYS[command[2]]
  for n = 3, #command do
    if type(command[n]) == 'number' then command[n] = ARGV[command[n]] end
  end
  redis.call(unpack(command))
end
return 0
"""
_FIRST_VALUE = 6
_LOAD = """
local owner = redis.call('GET', KEYS[2])
if owner and owner ~= ARGV[1] then return {owner} end
return {ARGV[1], redis.call('HGETALL', KEYS[1]), redis.call('GET', KEYS[7]),
        redis.call('LRANGE', KEYS[8], 0, -1)}
"""
_RELEASE = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end"
# Moving the fence makes the estimator read the device again before it writes anything more.
_REQUEST_RESET = """
redis.call('HSET', KEYS[1], 'reset', 1, 'fence', redis.call('HGET', KEYS[1], 'fence') .. '+')
"""

_Word = str | int
"""A number is only ever a pointer: as a value, Lua would round it."""


@dataclass(frozen=True)
class Retention:
    """How much of each device's history is kept."""

    window_bytes: int = 32_000_000
    summaries: int = 21_600
    alerts: int = 1_000


class Outcome(Enum):
    STORED = 0
    OVERTAKEN = 1
    """Redis does not hold what the write builds on, and nothing was written."""


class Ledger:
    """One device's place in Redis: what it held when it was read, and the next write."""

    def __init__(self, device: str, info: dict[str, str], retention: Retention) -> None:
        self.device = device
        self.keys = [device_key(device, part).encode() for part in _PARTS]
        self.info: Fields = dict(info)
        self.fence = info.get("fence", "")
        self.serial = int(self.fence.partition(":")[0] or 0)
        """How many writes Redis has taken for the device."""
        self.size = 0
        """Bytes of windows in the next write."""
        self._retention = retention
        self._nonce = uuid.uuid4().hex[:12]
        # A block's id is its end, counted in bytes, so that trimming by id bounds the memory. The
        # count starts from the clock, so that cursors stay valid if the device is ever wiped.
        self._position = int(info.get("position") or time.time_ns())
        self._alerts = int(info.get("alerts") or 0)
        self._commands: list[tuple[_Word, ...]] = []
        self._values: list[bytes] = []
        self._changed: Fields = {}
        self._last: Block | None = None
        self._budget: Budget | None = None
        self._conditions: Conditions | None = None

    def update(self, fields: Fields) -> None:
        changed = {name: value for name, value in fields.items() if self.info.get(name) != value}
        self.info |= changed
        self._changed |= changed

    def add(self, result: Block | Alert) -> None:
        if isinstance(result, Alert):
            self._alerts += 1
            entry = (
                f"{self._position}-{self._alerts}",
                "alert",
                json.dumps(asdict(result), default=float),
            )
            self._command("XADD", "alerts", "MAXLEN", str(self._retention.alerts), *entry)
        elif len(result):
            packed = pack_block(result)
            self._position += len(packed)
            self.size += len(packed)
            oldest = str(max(self._position - self._retention.window_bytes, 0))
            entry_id, block = f"{self._position}-0", self._value(packed)
            self._command("XADD", "windows", "MINID", oldest, entry_id, "block", block)
            self._last = result

    def add_summary(self, fields: Fields) -> None:
        kept = math.ceil(self._retention.summaries * min(_SUMMARY_FIELDS / len(fields), 1))
        self._command("XADD", "summaries", "MAXLEN", str(kept), "*", *_words(fields))

    def add_to_journal(self, entry: bytes) -> None:
        self._command("RPUSH", "journal", self._value(entry))

    def set_checkpoint(self, checkpoint: bytes) -> None:
        self._command("SET", "checkpoint", self._value(checkpoint))
        self._command("DEL", "journal")

    def arguments(self, owner: str, lease: float) -> list[_Word | bytes]:
        """The next write. It stays the same until `advance`, so it is safe to send it again."""
        if last := self._last:
            latest: list[_Word] = ["window", self._value(pack_last_window(last))]
            if last.budget is not self._budget:
                latest += ["budget", self._value(last.budget.to_bytes())]
            if last.conditions is not self._conditions:
                latest += ["conditions", self._value(pack_conditions(last.conditions))]
            self._command("HSET", "latest", *latest)
            self._last, self._budget, self._conditions = None, last.budget, last.conditions
        self.update({"position": self._position, "alerts": self._alerts, "estimator": owner})
        if self._changed:
            self._command("HSET", "info", *_words(self._changed))
            self._changed = {}
        head = (self.fence, self._next_fence(), owner, max(round(lease * 1000), 1))
        commands = msgpack.packb(self._commands, use_bin_type=False)  # the form that Lua reads
        return [len(self.keys), *self.keys, *head, commands, *self._values]

    def advance(self) -> None:
        self.fence, self.serial = self._next_fence(), self.serial + 1
        self._commands, self._values, self.size = [], [], 0

    def _next_fence(self) -> str:
        return f"{self.serial + 1}:{self._nonce}"

    def _value(self, value: bytes) -> int:
        self._values.append(value)
        return _FIRST_VALUE + len(self._values) - 1

    def _command(self, name: str, part: str, *words: _Word) -> None:
        self._commands.append((name, _KEY[part], *words))


def _words(fields: Fields) -> list[str]:
    return [word for name, value in fields.items() for word in (name, str(value))]


@dataclass(frozen=True)
class Saved:
    ledger: Ledger
    checkpoint: bytes | None
    journal: list[bytes]


class Writer:
    """Writes as `owner`. Others leave a device alone for `lease` seconds after each write."""

    def __init__(
        self, client: Client, owner: str, lease: float = 10.0, retention: Retention | None = None
    ) -> None:
        check_layout(client)
        self.client, self.owner, self.lease = client, owner, lease
        self._retention = retention or Retention()

    def load(self, device: str) -> Saved | str:
        """What Redis holds of the device, or the name of the other estimator that has it."""
        keys = [device_key(device, part) for part in _PARTS]
        owner, *held = self.client.eval(_LOAD, len(keys), *keys, self.owner)
        if not held:
            return str(owner.decode())
        self.register([device])
        words, checkpoint, journal = held
        info = {k.decode(): v.decode() for k, v in zip(words[::2], words[1::2], strict=True)}
        return Saved(Ledger(device, info, self._retention), checkpoint, journal)

    def register(self, devices: Sequence[str]) -> None:
        pipeline = self.client.pipeline(transaction=False)
        pipeline.set(LAYOUT, VERSION, nx=True)
        pipeline.sadd(DEVICES, *devices)
        pipeline.execute()

    def commit(self, ledgers: Sequence[Ledger]) -> list[Outcome | Exception]:
        """Each ledger's write, whole or not at all. After an error, simply call again."""
        pipeline = self.client.pipeline(transaction=False)
        for ledger in ledgers:
            # EVAL, not EVALSHA: it costs no more, and needs nothing of a node that has restarted.
            pipeline.execute_command("EVAL", _COMMIT, *ledger.arguments(self.owner, self.lease))
        replies = pipeline.execute(raise_on_error=False)
        outcomes = [reply if isinstance(reply, Exception) else Outcome(reply) for reply in replies]
        for ledger, outcome in zip(ledgers, outcomes, strict=True):
            if outcome is Outcome.STORED:
                ledger.advance()
        return outcomes

    def release(self, devices: Sequence[str]) -> None:
        pipeline = self.client.pipeline(transaction=False)
        for device in devices:
            pipeline.execute_command("EVAL", _RELEASE, 1, device_key(device, "lease"), self.owner)
        pipeline.execute()


def is_damage(error: Exception) -> bool:
    """Whether a device's keys have been tampered with, so that trying again would not help."""
    return "WRONGTYPE" in str(error) or "ID specified in XADD" in str(error)


def request_baseline_reset(client: Client, device: str) -> None:
    """The device's estimator resets its baseline before the next frame, whenever that comes."""
    Reader(client).require(device)
    client.eval(_REQUEST_RESET, 1, device_key(device, "info"))
