"""A small MQTT 3.1.1 publisher, with umqtt's method names. `publish` waits for the broker's ack."""

import errno
import select
import socket
from binascii import a2b_base64
from struct import pack

_REFUSALS = {4: "the broker refused the user or the password", 5: "the broker refused the login"}


def _field(data):
    data = data.encode() if isinstance(data, str) else data
    return pack(">H", len(data)) + data


def tls_context(ca_file):
    """Verifies the broker against one authority's certificate, in a PEM or a DER file."""
    import ssl

    with open(ca_file, "rb") as file:
        certificate = file.read()
    if b"-----BEGIN" in certificate:  # most builds read only DER
        certificate = a2b_base64(certificate.split(b"-----")[2])
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(cadata=certificate)
    return context


class Publisher:
    """`ssl` is an `ssl.SSLContext`. No step waits for longer than `timeout` seconds."""

    def __init__(
        self, client_id, server, port=0, user=None, password=None, keepalive=30, ssl=None, timeout=5
    ):
        self._id, self._server, self._port = client_id, server, port or (8883 if ssl else 1883)
        self._user, self._password, self._ssl, self._timeout = user, password, ssl, timeout
        self._socket = self._poller = self._will = None
        self._packet_id, self.keepalive = 0, keepalive

    def set_last_will(self, topic, msg, retain=False, qos=0):
        self._will = _field(topic) + _field(msg), 0x04 | qos << 3 | retain << 5

    def connect(self):
        self._open()
        rest, flags = self._will or (b"", 0)
        for value, bit in ((self._user, 0x80), (self._password, 0x40)):
            if value is not None:
                rest, flags = rest + _field(value), flags | bit
        clean_session = 0x02
        opening = _field("MQTT") + pack(">BBH", 4, flags | clean_session, self.keepalive)
        self._send(0x10, opening + _field(self._id) + rest)
        if refusal := self._expect(b"\x20\x02", 2)[1]:
            raise OSError(_REFUSALS.get(refusal, f"the broker refused us with code {refusal}"))

    def publish(self, topic, msg, retain=False, qos=1):
        if qos not in (0, 1):
            raise ValueError("qos must be 0 or 1")
        self._packet_id = self._packet_id % 0xFFFF + 1
        packet_id = pack(">H", self._packet_id) if qos else b""
        msg = msg.encode() if isinstance(msg, str) else msg
        self._send(0x30 | qos << 1 | retain, _field(topic) + packet_id, msg)
        if qos:
            self._expect(b"\x40\x02" + packet_id)

    def ping(self):
        self._send(0xC0)
        self._expect(b"\xd0\x00")

    def disconnect(self):
        self._send(0xE0)
        self._close()

    def _open(self):
        addresses = socket.getaddrinfo(self._server, self._port, 0, socket.SOCK_STREAM)
        for address in addresses:
            self._close()
            try:
                self._socket = socket.socket(address[0], socket.SOCK_STREAM)
                self._socket.settimeout(self._timeout)
                self._socket.connect(address[-1])
                break
            except OSError:
                if address is addresses[-1]:
                    raise
        # Or else the end of each frame waits some 40 ms for the ack of its start.
        option = getattr(socket, "IPPROTO_TCP", 6), getattr(socket, "TCP_NODELAY", 1)
        self._socket.setsockopt(option[0], option[1], 1)
        if self._ssl:
            self._socket = self._ssl.wrap_socket(self._socket, server_hostname=self._server)
        self._poller = select.poll()
        self._poller.register(self._socket, select.POLLIN)

    def _close(self):
        old, self._socket = self._socket, None
        if old:
            old.close()

    def _send(self, kind, head=b"", body=b""):
        if not self._socket:
            raise OSError(errno.ENOTCONN)
        opening, length = bytearray([kind]), len(head) + len(body)
        while length > 0x7F:
            opening.append(0x80 | length & 0x7F)
            length >>= 7
        opening.append(length)
        for part in (opening + head, body):
            if len(part) and self._socket.write(part) != len(part):
                raise OSError(errno.ETIMEDOUT)

    def _expect(self, opening, more=0):
        """We subscribe to nothing and wait for each answer, so only one packet can come."""
        # A timer's callbacks go on during a poll, but on the ESP32 not during a read.
        ready = self._poller.poll(int(1000 * self._timeout))
        answer = self._socket.read(len(opening) + more) if ready else None
        if answer is None:
            raise OSError(errno.ETIMEDOUT)
        if len(answer) != len(opening) + more or not answer.startswith(opening):
            raise OSError(errno.ECONNRESET)
        return answer[len(opening) :]
