"""The recorder's loop."""

import threading
import time
from collections.abc import Sequence

from paho.mqtt.client import MQTTMessage

from gumstream.connections.mqtt import open_mqtt
from gumstream.fleet import Fleet
from gumstream.recorder.clips import Clips
from gumstream.recorder.rotation import Rotation
from gumstream.recordings.traffic import Message
from gumstream.wire import topics

_ANY: Sequence[str | None] = [None]
_TICK = 0.5
_QUIET, _LONGEST_DRAIN = 0.1, 1.0


class Recorder:
    """Writes in the client's own thread, so that a message is on disk before it is acknowledged."""

    def __init__(self, sink: Rotation | Clips, fleet: Fleet, stop: threading.Event) -> None:
        self._sink, self._fleet, self._stop = sink, fleet, stop
        self._lock = threading.Lock()
        self._failure: Exception | None = None
        self.messages = 0

    def run(
        self, url: str, sites: Sequence[str], devices: Sequence[str], duration: float | None
    ) -> None:
        filters = {
            topics.subscription(kind, site, device)
            for kind in topics.KINDS
            for site in sites or _ANY
            for device in devices or _ANY
        }
        try:
            with open_mqtt(url, subscribe=sorted(filters), on_message=self._take, stop=self._stop):
                with self._lock:
                    self._sink.open()
                self._tend(duration)
                self._drain()
        finally:
            self._sink.close()
        if self._failure:
            raise self._failure

    def _tend(self, duration: float | None) -> None:
        end = time.monotonic() + (duration or float("inf"))
        while (left := end - time.monotonic()) > 0 and not self._stop.wait(min(_TICK, left)):
            self._fleet.refresh()
            with self._lock:
                self._sink.tend(time.time())

    def _drain(self) -> None:
        """Take what the broker already holds for us."""
        end, seen = time.monotonic() + _LONGEST_DRAIN, -1
        while self._stop.is_set() and seen != self.messages and time.monotonic() < end:
            seen = self.messages
            time.sleep(_QUIET)

    def _take(self, message: MQTTMessage) -> None:
        arrival = time.time()
        try:
            name = message.topic
        except UnicodeDecodeError:
            return
        topic = topics.parse_topic(name)
        chain = self._fleet.chain_for(topic.device) if topic else None
        with self._lock:
            if self._failure:
                return
            try:
                self._sink.take(Message(arrival, name, bytes(message.payload), chain))
                self.messages += 1
            except Exception as error:  # it would end the client's thread, and nobody would know
                self._failure = error
                self._stop.set()
