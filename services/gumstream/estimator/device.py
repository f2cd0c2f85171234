"""One device's engine, kept in step with what Redis holds of it.

Redis holds a checkpoint of the engine and a journal of the frames since. As the engine is
deterministic, feeding it the journal again brings it back to where the last write left it.
"""

import logging
from dataclasses import dataclass
from functools import lru_cache

from gumstream.chainfile import parse_chain
from gumstream.connections.process import Throttle
from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Block
from gumstream.errors import FrameError
from gumstream.metrology.chain import Chain
from gumstream.packing import pack, unpack
from gumstream.store.info import COUNTERS, REFUSED, Fields, chain_field
from gumstream.store.summaries import Summariser
from gumstream.store.writer import Saved
from gumstream.wire.codec import decode_frame
from gumstream.wire.frame import Frame
from gumstream.wire.refusal import Refusal
from gumstream.wire.topics import STATUS, Topic, parse_status

log = logging.getLogger(__name__)

_JOURNAL_BYTES = 256_000
_LONGEST_REASON = 400
_LAST_WORDS = 2.0
"""Seconds by which a device's last frames may follow its will: a broker orders only one topic."""
MOST_VALUES = 1 << 23
"""That one frame may give. They are held in memory and stored in one write."""
_throttle = Throttle()


@dataclass(slots=True)
class Message:
    topic: Topic
    payload: bytes
    arrival: float
    fault: str | None = None
    """Set once it has broken the engine, so that it is refused when it is taken again."""

    @property
    def size(self) -> int:
        """With what it costs to hold and to handle, so that tiny ones count too."""
        return len(self.payload) + 200


class Device:
    """Takes messages, and gathers their results and its own state in `ledger`."""

    def __init__(self, saved: Saved, chain: Chain | None, method: str | None) -> None:
        self.ledger = ledger = saved.ledger
        self.windows = self.refused = 0
        """In the write that is being gathered."""
        self._method = method
        self._engine: DeviceEngine | None = None
        self._chain: Chain | None = None
        self._summariser = Summariser()
        self._frames: list[tuple[float, bytes]] = []
        self._journal_bytes = sum(map(len, saved.journal))
        self._checkpoint_bytes = len(saved.checkpoint or b"")
        self._checkpoint_due = False
        self._announced = 0.0
        if saved.checkpoint:
            try:
                self._recover(saved.checkpoint, saved.journal, chain)
            except Exception as error:
                log.error("%s: starting afresh, as its stored state is unusable: %r", self, error)
                self._engine, self._summariser = None, Summariser()
        counts = self._counts()
        self._earlier = {name: int(ledger.info.get(name, 0)) - counts[name] for name in COUNTERS}
        ledger.update({"chain": ""})
        self.follow(chain)
        if ledger.info.get("reset"):
            ledger.update({"reset": ""})
            if self._engine:
                self._engine.reset_baseline()
                self._checkpoint_due = True
                log.info("%s: baseline reset", self)

    def __str__(self) -> str:
        return f'device "{self.ledger.device}"'

    def follow(self, chain: Chain | None) -> None:
        """Use this chain from now on. Without one, the engine keeps its place and waits."""
        if chain is self._chain:
            return
        self._chain = chain
        self.ledger.update({"chain": chain_field(chain, self._method)})
        if chain is None or (self._engine and chain is self._engine.chain):
            return
        if self._engine:
            self._engine.change_chain(chain)
            log.info("%s: now on %r", self, chain)
        else:
            self._engine = DeviceEngine(chain, self._method)
        # A journal belongs to one chain. `seal` takes the checkpoint, in the same write.
        self._checkpoint_due = True

    def take(self, message: Message) -> None:
        if message.topic.kind == STATUS:
            status = {True: "online", False: "offline", None: ""}[parse_status(message.payload)]
            self.ledger.update({"status": status})
            self._announced = message.arrival
            if not self.ledger.info.get("site"):
                self.ledger.update({"site": message.topic.site})
            return
        self.ledger.update({"site": message.topic.site, "last_seen": message.arrival})
        if message.fault:
            self._refuse("internal", message.fault)
        elif self._chain is None or self._engine is None:
            self._refuse("no chain", "no chain file serves this device; add one to --chain")
        else:
            self._push(self._engine, message)

    def seal(self, lag: float) -> None:
        """Add the state that goes with the results gathered."""
        fields: Fields = {"lag": round(lag, 1)}
        if engine := self._engine:
            fields |= {name: n + self._earlier[name] for name, n in self._counts().items()}
            fields["real_rate"] = "" if engine.real_rate is None else float(engine.real_rate)
            fields["reading"] = "" if engine.reading is None else float(engine.reading)
            if self._checkpoint_due or self._journal_bytes > max(
                _JOURNAL_BYTES, 2 * self._checkpoint_bytes
            ):
                self._checkpoint(engine)
            elif self._frames:
                self.ledger.add_to_journal(pack(self._frames))
            self._frames = []
        self.ledger.update(fields)

    def _push(self, engine: DeviceEngine, message: Message) -> None:
        reboots, duplicates = engine.counts.reboots, engine.counts.duplicates
        try:
            frame = decode_frame(message.payload)
            _check_yield(frame, engine.chain)
            results = engine.push(frame, message.arrival)
        except FrameError as error:
            self._refuse(getattr(error, "reason", "unusable"), str(error))
            return
        if self.ledger.info.get("status") == "offline" and engine.counts.duplicates == duplicates:
            late = message.arrival - self._announced > _LAST_WORDS
            if late or engine.counts.frames == 1 or engine.counts.reboots > reboots:
                self.ledger.update({"status": ""})
        self._frames.append((message.arrival, message.payload))
        self._journal_bytes += message.size
        for result in results:
            self.ledger.add(result)
            if isinstance(result, Block):
                self.windows += len(result)
                for summary in self._summariser.add(result):
                    self.ledger.add_summary(summary)

    def _refuse(self, reason: str, text: str) -> None:
        text = text[:_LONGEST_REASON]
        if not text.isprintable():  # it may quote the device
            text = text.encode("unicode_escape").decode()
        count = int(self.ledger.info.get(REFUSED + reason, 0)) + 1
        self.ledger.update({REFUSED + reason: count, "last_refusal": text})
        self.refused += 1
        if _throttle((self.ledger.device, reason)):
            log.warning("%s: frame refused (%s, %d so far): %s", self, reason, count, text)

    def _counts(self) -> dict[str, int]:
        counts = self._engine.counts if self._engine else None
        return {name: int(getattr(counts, name)) if counts else 0 for name in COUNTERS}

    def _checkpoint(self, engine: DeviceEngine) -> None:
        chain = engine.chain
        checkpoint = pack(
            {
                "chain": [chain.text, chain.name, list(chain.attachments.items())],
                "version": chain.version,
                "method": self._method,
                "engine": engine.snapshot(),
                "summary": self._summariser.state(),
            }
        )
        self.ledger.set_checkpoint(checkpoint)
        self._checkpoint_bytes, self._journal_bytes = len(checkpoint), 0
        self._checkpoint_due = False

    def _recover(self, checkpoint: bytes, journal: list[bytes], chain: Chain | None) -> None:
        state = unpack(checkpoint)
        if chain is None or chain.version != state["version"]:
            text, name, attachments = state["chain"]
            chain = _stored_chain(text, name, tuple(map(tuple, attachments)))
        engine = DeviceEngine.restore(chain, state["engine"], state["method"])
        self._summariser = Summariser(state["summary"])
        for entry in journal:
            for arrival, payload in unpack(entry):
                for result in engine.push(decode_frame(payload), arrival):
                    if isinstance(result, Block):
                        self._summariser.add(result)
        if state["method"] != self._method:
            engine = DeviceEngine.restore(chain, engine.snapshot(), self._method)
            self._checkpoint_due = True
        self._engine = engine


def _check_yield(frame: Frame, chain: Chain) -> None:
    """Windows that overlap much turn a frame into far more than its own size."""
    algorithm = chain.algorithm
    most = max(MOST_VALUES // len(algorithm.outputs), 1) * algorithm.hop
    if frame.samples is not None and len(frame.samples) > most:
        raise Refusal(
            f"with a hop of {algorithm.hop}, {len(frame.samples)} samples give more than "
            f"{MOST_VALUES} values at once; put at most {most} in a frame",
            "oversized",
        )


@lru_cache(maxsize=8)
def _stored_chain(text: str, name: str, attachments: tuple[tuple[str, bytes], ...]) -> Chain:
    return parse_chain(text, name, dict(attachments))
