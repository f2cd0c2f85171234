"""MQTT clients that wait for their broker, and subscribe again whenever it comes back."""

import logging
import socket
import ssl
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from gumstream.connections.address import Address, Stopped, Unreachable
from gumstream.connections.process import Throttle

log = logging.getLogger(__name__)

KEEPALIVE = 60
DEFAULT_USERNAME = "gumstream"
_LOGIN_REFUSED = (134, 135)
_NO_REPLY = "no reply"
_HUNG_UP = "it hangs up, as some do for a wrong GUMSTREAM_MQTT_PASSWORD or for want of mqtts://"


class _Client(Client):
    """paho, but for the usual message, on whose empty properties it spends most of its time."""

    def _handle_publish(self) -> MQTTErrorCode:
        command, packet = self._in_packet["command"], self._in_packet["packet"]
        end, modern = 2 + int.from_bytes(packet[:2]), self._protocol == MQTTv5
        start = end + 2 + modern
        usual = command & 6 == 2 and end > 2 and start <= len(packet)  # QoS 1, and whole
        if not (usual and self._manual_ack) or (modern and packet[start - 1]):
            return super()._handle_publish()
        message = MQTTMessage.__new__(MQTTMessage)  # without the lock that only a sender needs
        message.topic, message.payload = bytes(packet[2:end]), bytes(packet[start:])
        message.mid, message.qos = int.from_bytes(packet[end : end + 2]), 1
        message.dup, message.retain = bool(command & 8), bool(command & 1)
        self._handle_on_message(message)
        return MQTTErrorCode.MQTT_ERR_SUCCESS


class Link:
    """A paho client, and what its callbacks have said of the connection."""

    def __init__(self, address: Address, topics: Sequence[str], **settings: Any) -> None:
        self.address = address
        self.reached = self.accepted = False
        """Whether the broker has ever taken the socket, and the login."""
        self.ready = False
        """Connected, and every subscription granted."""
        self.refusal: Unreachable | None = None
        """A failure that waiting will not mend."""
        self.cause = _NO_REPLY
        self._topics = topics
        self.client = client = _Client(CallbackAPIVersion.VERSION2, **settings)
        if address.username or address.password:
            client.username_pw_set(address.username or DEFAULT_USERNAME, address.password)
        if address.tls:
            client.tls_set_context(address.tls_context())
        client.on_socket_open = self._opened
        client.on_connect = self._connected
        client.on_subscribe = self._subscribed
        client.on_disconnect = self._disconnected
        client.on_connect_fail = lambda *_: self.failed(sys.exception())

    def failed(self, error: BaseException | None) -> None:
        if isinstance(error, ssl.SSLCertVerificationError):
            self.refusal = self.address.untrusted(error.verify_message)
        self.cause = getattr(error, "strerror", None) or str(error)

    def _opened(self, _client: Client, _data: Any, connection: Any) -> None:
        self.reached = True
        if self.cause != _HUNG_UP:
            self.cause = _NO_REPLY
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _connected(self, client: Client, _data: Any, _flags: Any, code: ReasonCode, _: Any) -> None:
        self.accepted = self.accepted or not code.is_failure
        if code.is_failure:
            self.cause = str(code)
            if code.value in _LOGIN_REFUSED:
                self.refusal = self.address.login_refused()
        elif self._topics:
            client.subscribe([(topic, 1) for topic in self._topics])
        else:
            self._succeeded()

    def _subscribed(
        self, _: Client, _data: Any, _id: int, codes: list[ReasonCode], _p: Any
    ) -> None:
        if any(code.is_failure for code in codes):
            topics = ", ".join(self._topics)
            self.refusal = Unreachable(f"{self.address} does not let us read {topics}; see its ACL")
        else:
            self._succeeded()

    def _succeeded(self) -> None:
        self.ready, self.refusal, self.cause = True, None, "the connection was closed"
        log.info("connected to %s", self.address)

    def _disconnected(self, _: Client, _data: Any, _flags: Any, code: ReasonCode, _p: Any) -> None:
        if self.ready and code.is_failure:
            log.warning("lost %s; connecting again", self.address)
        elif not self.accepted and self.cause == _NO_REPLY:
            self.cause = _HUNG_UP
        self.ready = False


@contextmanager
def open_mqtt(
    url: str,
    *,
    subscribe: Sequence[str] = (),
    on_message: Callable[[MQTTMessage], None] | None = None,
    session: str | None = None,
    will: tuple[str, bytes] | None = None,
    stop: threading.Event | None = None,
    timeout: float | None = 5.0,
    wait: bool = True,
) -> Iterator[Client]:
    """A connected and subscribed client, with a network thread that reconnects by itself.

    A service passes `stop` and waits for the broker until that is set; a command gives up after
    `timeout`. Without `wait` the client is given at once, and connects when it can. The broker
    keeps a named `session`'s messages while it is away. `will` is a retained topic and payload.
    """
    address = Address.parse(url, "mqtt")
    name = session or f"gumstream-{uuid.uuid4().hex[:12]}"
    link = Link(address, subscribe, client_id=name, clean_session=session is None)
    client = link.client
    if on_message:
        client.on_message = lambda _client, _data, message: on_message(message)
    if will:
        client.will_set(*will, qos=1, retain=True)
    client.reconnect_delay_set(1, 2)
    client.connect_async(address.host, address.port, KEEPALIVE)
    client.loop_start()
    try:
        began, throttle = time.monotonic(), Throttle(30)
        while wait and not link.ready:
            waited = time.monotonic() - began
            if link.refusal:
                raise link.refusal
            if stop is None and timeout is not None and waited > timeout:
                raise address.silent(link.cause)
            if stop and stop.is_set():
                raise Stopped
            if stop and waited > 1 and throttle():
                log.warning("waiting for %s: %s", address, link.cause)
            time.sleep(0.005)
        yield client
    finally:
        client.disconnect()
        client.loop_stop()
