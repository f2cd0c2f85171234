"""Receivers of alerts, as servers on loopback."""

import contextlib
import email
import email.policy
import json
import socketserver
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from gumstream.connections.mqtt import open_mqtt
from tests.support.servers import HOST

SECRET = "s3cr3t-t0ken"


class _Served:
    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Hook(_Served, ThreadingHTTPServer):
    """It answers with `status`, once `open` is set. `taken` holds the bodies that it accepted."""

    def __init__(self, status=200, port=0, **headers):
        super().__init__((HOST, port), _Post)
        self.status, self.answer_headers, self.open = status, headers, threading.Event()
        self.asked, self.taken = [], []
        self.place = f"{HOST}:{self.server_port}/{SECRET}"
        self.url = f"http://{self.place}"
        self.open.set()

    def __exit__(self, *_):
        self.open.set()
        super().__exit__()


class _Post(BaseHTTPRequestHandler):
    def do_POST(self):
        hook, body = self.server, json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        hook.asked.append(self.headers)
        hook.open.wait()
        if (status := hook.status) < 300:
            hook.taken.append(body)
        with contextlib.suppress(OSError):
            self.send_response(status)
            for name, value in hook.answer_headers.items():
                self.send_header(name.replace("_", "-"), value)
            self.end_headers()

    def log_message(self, *_):
        pass


class Mailbox(_Served, socketserver.ThreadingTCPServer):
    """As much of SMTP as one message needs."""

    def __init__(self):
        super().__init__((HOST, 0), _Smtp)
        self.taken = []
        port = self.server_address[1]
        self.url = f"mailto://{HOST}:{port}?from=rig@example.com&to=lab@example.com"


class _Smtp(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                text = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.taken.append(email.message_from_bytes(text, policy=email.policy.SMTP))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


@contextlib.contextmanager
def subscriber(broker):
    """The topics and records of the alerts that are published. The broker keeps its session."""
    taken = []
    with open_mqtt(
        broker.url,
        subscribe=["gumstream/+/+/alerts", "gumstream/alerts"],
        on_message=lambda message: taken.append((message.topic, json.loads(message.payload))),
        session="subscriber",
        timeout=60,
    ):
        yield taken


def story(records):
    return [(record["rule"], record["state"]) for record in records]
