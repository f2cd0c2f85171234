"""Messages that the broker goes on holding until they are acknowledged."""

import logging
import select
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gumstream.connections.address import Address, Stopped
from gumstream.connections.mqtt import KEEPALIVE, Link
from gumstream.connections.process import Throttle
from gumstream.wire.topics import FRAMES, STATUS, subscription

log = logging.getLogger(__name__)

_MOST_MESSAGES = 1000
_MOST_BYTES = 2 << 20
_UNACKNOWLEDGED = 20_000
_SESSION_SECONDS = 7 * 86400
_RETRY_SECONDS = 0.25


def frames_inbox(url: str, name: str, sites: Sequence[str], stop: threading.Event) -> "Inbox":
    """The session of the estimator called `name`. No sites stand for all."""
    kinds = FRAMES, STATUS
    filters = [subscription(kind, site) for site in sites for kind in kinds]
    return Inbox(url, f"gumstream-{name}", filters or [*map(subscription, kinds)], stop)


@contextmanager
def _in_one_piece(connection: Any) -> Iterator[None]:
    """Where the system can hold small writes back, the broker is woken once and not for each."""

    def cork(on: int) -> None:
        with suppress(AttributeError, OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)

    cork(1)
    yield
    cork(0)


class Inbox:
    """A persistent session without a thread: what is not asked for stays with the broker.

    It speaks MQTT 5 where it can, in which the client says how many messages may be under way.
    In 3.1.1, a Mosquitto as installed allows 20 and drops whatever comes after 1,000 more.
    """

    def __init__(
        self, url: str, session: str, topics: Sequence[str], stop: threading.Event
    ) -> None:
        self._address = Address.parse(url, "mqtt")
        self._session, self._topics, self._stop = session, topics, stop
        self._messages: list[MQTTMessage] = []
        self._bytes = 0
        self._link: Link | None = None
        self._throttle = Throttle(30)
        self._attempted = 0.0
        self._modern = True
        self.problem: str | None = None
        self.idle = 0.0
        """Seconds spent so far with nothing to read."""

    @property
    def connected(self) -> bool:
        return bool(self._link and self._link.accepted and self._link.client.socket())

    def open(self) -> None:
        """Wait for the broker. A wrong password or certificate is an error here, and only here."""
        # A backlog comes before the subscriptions are confirmed, and a broker may hold back the
        # confirmation until some of it is acknowledged.
        while not (self._messages or (self._link and self._link.ready)):
            if self._stop.is_set():
                raise Stopped
            self._step(0.1)
            if self._link and self._link.refusal:
                raise self._link.refusal

    def receive(self, timeout: float) -> list[MQTTMessage]:
        """Whatever has come, up to a limit. Acknowledge it before asking for more."""
        if not self._messages:
            self._step(timeout)
        messages, self._messages, self._bytes = self._messages, [], 0
        return messages

    def acknowledge(self, messages: Sequence[MQTTMessage]) -> None:
        # If the connection has gone these go with it, and the broker sends the messages again.
        if self._link and (connection := self._link.client.socket()):
            with _in_one_piece(connection):
                for message in messages:
                    self._link.client.ack(message.mid, message.qos)

    def pause(self, seconds: float) -> None:
        self.idle += seconds
        time.sleep(seconds)

    def close(self) -> None:
        if self._link:
            self._link.client.disconnect()

    def _step(self, timeout: float) -> None:
        link = self._link
        if link is None or link.client.socket() is None:
            self._connect()
            return
        client = link.client
        connection: Any = client.socket()
        if not (self._address.tls and connection.pending()):
            began = time.monotonic()
            select.select([connection], [connection] * client.want_write(), [], timeout)
            self.idle += time.monotonic() - began
        while len(self._messages) < _MOST_MESSAGES and self._bytes < _MOST_BYTES:
            count = len(self._messages)
            if client.loop_read() or count == len(self._messages):
                break
        client.loop_write()
        client.loop_misc()
        if link.accepted:
            self.problem = str(link.refusal) if link.refusal else None

    def _connect(self) -> None:
        if old := self._link:
            self.problem = f"waiting for {self._address}: {old.refusal or old.cause}"
            if old.accepted and time.monotonic() - self._attempted < 2:
                self.problem += f'; is another client also named "{self._session}"?'
            # A broker that knows only 3.1.1 hangs up on 5, often without a word.
            hung_up = old.reached and not old.accepted and not old.refusal
            self._modern = not (self._modern and hung_up)
            if self._modern and self._throttle():
                log.warning("%s", self.problem)
        if self._modern:
            self.pause(max(0, self._attempted + _RETRY_SECONDS - time.monotonic()))
        self._attempted = time.monotonic()
        settings: dict[str, Any] = {"clean_session": False}
        extra: dict[str, Any] = {}
        if self._modern:
            properties: Any = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = _UNACKNOWLEDGED
            properties.SessionExpiryInterval = _SESSION_SECONDS
            settings = {"protocol": MQTTProtocolVersion.MQTTv5}
            extra = {"clean_start": False, "properties": properties}
        self._link = link = Link(
            self._address,
            self._topics,
            client_id=self._session,
            manual_ack=True,
            reconnect_on_failure=False,
            **settings,
        )
        link.client.on_message = self._received
        try:
            link.client.connect(self._address.host, self._address.port, KEEPALIVE, **extra)
        except OSError as error:
            link.failed(error)
        self.idle += time.monotonic() - self._attempted

    def _received(self, _client: Any, _data: Any, message: MQTTMessage) -> None:
        self._messages.append(message)
        self._bytes += len(message.payload)
