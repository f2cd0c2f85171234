"""All of an estimator's devices: messages go in, and the call returns once they are stored."""

import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from gumstream.connections.process import Throttle
from gumstream.connections.redis import REDIS_ERRORS
from gumstream.engine.device import DeviceEngine
from gumstream.estimator.device import Device, Message
from gumstream.fleet import Fleet
from gumstream.store.writer import Outcome, Writer, is_damage

log = logging.getLogger(__name__)

_WRITE_BYTES = 4_000_000
_HELD_BYTES = 1_500_000
_FORGET_SECONDS = 600.0
_FAULTS_BORNE = 3
_QUARANTINE_SECONDS = 10.0


@dataclass(eq=False)
class _Slot:
    name: str
    device: Device | None = None
    """None until it is read from Redis, and whenever what is in memory cannot be trusted."""
    waiting: deque[Message] = field(default_factory=deque)
    taken: list[Message] = field(default_factory=list)
    """Those in the write under way."""
    held: deque[tuple[float, Message]] = field(default_factory=deque)
    """The latest messages, each with the serial of its write. They make good what a Redis lost
    as it restarted, and what another estimator left undone as it died."""
    held_bytes: int = 0
    owner: str | None = None
    """Another estimator, that has the device."""
    visited: float = 0.0
    faults: deque[float] = field(default_factory=lambda: deque(maxlen=_FAULTS_BORNE))
    fault: str = ""
    quarantined_until: float = 0.0


class Devices:
    """`stalled` is called with each failure of Redis; when it returns, the write is tried again."""

    def __init__(
        self,
        fleet: Fleet,
        writer: Writer,
        stalled: Callable[[Exception], None],
        *,
        method: str | None = None,
        limit: int = 1000,
    ) -> None:
        self._fleet, self._writer, self._stalled = fleet, writer, stalled
        self._method, self._limit = method, limit
        self._slots: dict[str, _Slot] = {}
        self._throttle = Throttle()
        self._registering = Throttle(60)
        self._troubles: dict[str, tuple[float, str]] = {}
        self.totals: Counter[str] = Counter(frames=0, windows=0, refused=0, store_errors=0)
        self.lag = 0.0

    def __len__(self) -> int:
        return len(self._slots)

    @property
    def problems(self) -> list[str]:
        return [text for when, text in self._troubles.values() if time.monotonic() - when < 30]

    def store(self, messages: Iterable[Message]) -> None:
        slots: dict[str, _Slot] = {}
        for message in messages:
            name = message.topic.device
            if name not in self._slots and len(self._slots) >= self._limit:
                self.totals["refused"] += 1
                self._trouble(
                    "limit",
                    f'device "{name}" is refused, as {self._limit} are served already; '
                    "raise --max-devices, or divide the sites among more estimators",
                )
                continue
            slot = self._slots.get(name) or self._slots.setdefault(name, _Slot(name))
            slot.waiting.append(message)
            slots[name] = slot
        self._settle(list(slots.values()))

    def tend(self) -> None:
        """About once a second: follow edits, look after quiet devices, forget silent ones."""
        edited = self._fleet.refresh(lambda chain: DeviceEngine(chain, self._method))
        now = time.monotonic()
        for slot in list(self._slots.values()):
            if now - slot.visited > _FORGET_SECONDS and not slot.held:
                del self._slots[slot.name]
        quiet = self._writer.lease / 5
        self._settle(
            [s for s in self._slots.values() if edited or (s.held and now - s.visited > quiet)]
        )
        # In a cluster the list of devices lies on a node of its own, which can lose it alone.
        if self._registering() and (names := self._own()):
            try:
                self._writer.register(names)
            except REDIS_ERRORS:
                self.totals["store_errors"] += 1

    def release(self) -> None:
        """Let any other estimator take the devices at once."""
        self._writer.release(self._own())

    def _own(self) -> list[str]:
        return [slot.name for slot in self._slots.values() if slot.device]

    def _settle(self, slots: list[_Slot]) -> None:
        while slots:
            writes: list[tuple[_Slot, Device]] = []
            later: list[_Slot] = []
            size = 0
            for slot in slots:
                if size > _WRITE_BYTES:
                    later.append(slot)
                elif device := self._gather(slot):
                    writes.append((slot, device))
                    size += device.ledger.size
            slots = later + self._commit(writes)

    def _gather(self, slot: _Slot) -> Device | None:
        """Run waiting messages through the device. None if there is nothing for us to write."""
        chain = self._fleet.chain_for(slot.name)
        while True:
            message = None
            try:
                device = slot.device = slot.device or self._load(slot)
                if device is None:
                    self._hold(slot, math.inf, slot.waiting)
                    slot.waiting.clear()
                    return None
                device.follow(chain)
                slot.visited = time.monotonic()
                while slot.waiting and device.ledger.size < _WRITE_BYTES:
                    slot.taken.append(message := slot.waiting.popleft())
                    if slot.visited < slot.quarantined_until:
                        message.fault = slot.fault
                    device.take(message)
                message = None
                device.seal(self.lag)
                return device
            except REDIS_ERRORS as error:
                if is_damage(error):
                    self._give_up(slot, error)
                    return None
                self._stall(error)
            except Exception as error:
                if not self._contain(slot, message, error):
                    return None

    def _load(self, slot: _Slot) -> Device | None:
        now = time.monotonic()
        if now < slot.quarantined_until and not slot.faults:
            self.totals["refused"] += len(slot.waiting)
            slot.waiting.clear()
            return None
        if slot.owner and now - slot.visited < self._writer.lease / 5:
            return None
        slot.visited = now
        saved = self._writer.load(slot.name)
        if isinstance(saved, str):
            slot.owner = saved
            self._trouble(
                "shared",
                f'device "{slot.name}" is left to the estimator "{saved}", which has it too; '
                "give each site to one estimator with --site",
            )
            return None
        slot.owner = None
        unstored = []
        while slot.held and slot.held[-1][0] > saved.ledger.serial:
            unstored.append(slot.held.pop()[1])
            slot.held_bytes -= unstored[-1].size
        if unstored:
            log.warning('device "%s": Redis lacks %d recent messages', slot.name, len(unstored))
            slot.waiting.extendleft(unstored)
        return Device(saved, self._fleet.chain_for(slot.name), self._method)

    def _commit(self, writes: list[tuple[_Slot, Device]]) -> list[_Slot]:
        """Returns the slots that have more to do."""
        again = []
        while writes:
            try:
                outcomes = self._writer.commit([device.ledger for _, device in writes])
            except REDIS_ERRORS as error:
                self._stall(error)
                continue
            failed, failure = [], None
            for (slot, device), outcome in zip(writes, outcomes, strict=True):
                if outcome is Outcome.STORED:
                    self._stored(slot, device)
                    again += [slot] * bool(slot.waiting)
                elif outcome is Outcome.OVERTAKEN:
                    self._roll_back(slot)
                    again.append(slot)
                elif is_damage(outcome):
                    self._give_up(slot, outcome)
                else:
                    failed.append((slot, device))
                    failure = outcome
            if failure:
                self._stall(failure)
            writes = failed
        return again

    def _stored(self, slot: _Slot, device: Device) -> None:
        self.totals["frames"] += len(slot.taken)
        self.totals["windows"] += device.windows
        self.totals["refused"] += device.refused
        device.windows = device.refused = 0
        self._hold(slot, device.ledger.serial, slot.taken)
        slot.taken = []

    def _hold(self, slot: _Slot, serial: float, messages: Iterable[Message]) -> None:
        for message in messages:
            slot.held.append((serial, message))
            slot.held_bytes += message.size
        oldest = time.time() - 1.4 * self._writer.lease - 2  # enough to outlast another's lease
        while slot.held and (slot.held_bytes > _HELD_BYTES or slot.held[0][1].arrival < oldest):
            slot.held_bytes -= slot.held.popleft()[1].size

    def _roll_back(self, slot: _Slot) -> None:
        slot.waiting.extendleft(reversed(slot.taken))
        slot.device, slot.taken = None, []

    def _contain(self, slot: _Slot, message: Message | None, error: Exception) -> bool:
        """After an unexpected error, say whether to go on from the last write without `message`."""
        if self._throttle(("fault", slot.name)):
            log.error('device "%s": the engine failed', slot.name, exc_info=error)
        if message is None or message.fault:
            self._give_up(slot, error)
            return False
        now = time.monotonic()
        message.fault = slot.fault = f"the engine failed with {error!r}; please report it"
        slot.faults.append(now)
        # Going back is slow, so a device that keeps failing would hold up the others.
        if len(slot.faults) == _FAULTS_BORNE and now - slot.faults[0] < _QUARANTINE_SECONDS:
            slot.quarantined_until = now + _QUARANTINE_SECONDS
        self._roll_back(slot)
        return True

    def _give_up(self, slot: _Slot, error: Exception) -> None:
        """Drop the device's messages for a while: not even their refusal can be stored."""
        self._roll_back(slot)
        self.totals["refused"] += len(slot.waiting)
        slot.waiting.clear()
        slot.faults.clear()
        slot.quarantined_until = time.monotonic() + _QUARANTINE_SECONDS
        self._trouble("damage", f'device "{slot.name}" cannot be stored: {error!r}')

    def _stall(self, error: Exception) -> None:
        self.totals["store_errors"] += 1
        self._stalled(error)

    def _trouble(self, kind: str, text: str) -> None:
        self._troubles[kind] = (time.monotonic(), text)
        if self._throttle(kind):
            log.warning("%s", text)
