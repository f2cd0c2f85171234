"""Listening, and stopping cleanly."""

import logging
import os
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import uvicorn

from gumstream.connections.address import authority, is_loopback
from gumstream.errors import GumstreamError
from gumstream.web.app import build_app
from gumstream.web.watch import Watch

log = logging.getLogger(__name__)


def serve(
    *,
    redis: str,
    host: str,
    port: int,
    token: str | None,
    metrics_devices: int,
    stop: threading.Event,
) -> None:
    """Serve until `stop` is set."""
    if token and not token.strip():
        raise GumstreamError("GUMSTREAM_WEB_TOKEN: the token is blank; set a long random one")
    if not (token or is_loopback(host)):
        raise GumstreamError(
            f"--host {host}: other machines could read every result; set a token in "
            "GUMSTREAM_WEB_TOKEN or GUMSTREAM_WEB_TOKEN_FILE, or listen on 127.0.0.1"
        )
    watch = Watch(redis, stop)
    server = uvicorn.Server(
        uvicorn.Config(
            build_app(watch, token, metrics_devices),
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=2,
        )
    )
    # Off the main thread, uvicorn leaves the signals to us.
    with _listen(host, port) as listener, ThreadPoolExecutor(1) as pool:
        watch.start()
        serving = pool.submit(server.run, [listener])
        serving.add_done_callback(lambda _: stop.set())
        log.info("the page is at http://%s/", authority(host, listener.getsockname()[1]))
        stop.wait()
        server.should_exit = True
        serving.result()
    watch.finish()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such host"
        raise GumstreamError(
            f"cannot listen on {authority(host, port)}: {cause}; choose another --host or --port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
