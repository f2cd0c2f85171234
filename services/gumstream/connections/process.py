"""Logging, signals and secrets, the same in every service."""

import logging
import os
import signal
import threading
import time
from collections.abc import Hashable
from pathlib import Path

from gumstream.errors import GumstreamError, suggestion

_LEVELS = ("debug", "info", "warning", "error")


def start_service(name: str) -> threading.Event:
    """Log to standard error under `name`. The event is set by SIGINT or SIGTERM."""
    level = os.environ.get("GUMSTREAM_LOG_LEVEL", "").lower() or "info"
    if level not in _LEVELS:
        raise GumstreamError(
            f'GUMSTREAM_LOG_LEVEL: no level "{level}"; {suggestion(level, _LEVELS)}'
        )
    # Libraries stay at warnings: some print their requests, secrets and all, when asked for more.
    logging.basicConfig(
        format=f"%(asctime)s {name} %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S"
    )
    logging.getLogger("gumstream").setLevel(level.upper())
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # From a thread, as the handler may have interrupted a holder of the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop


def secret(name: str) -> str | None:
    """The value of GUMSTREAM_<name>, or the text of the file in GUMSTREAM_<name>_FILE."""
    variable = f"GUMSTREAM_{name}"
    if value := os.environ.get(variable):
        return value
    if not (path := os.environ.get(f"{variable}_FILE")):
        return None
    try:
        value = Path(path).read_text(encoding="utf-8").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise GumstreamError(f"{variable}_FILE: cannot read {path}: {cause}") from None
    if not value:
        raise GumstreamError(f"{variable}_FILE: {path} is empty; write the secret into it")
    return value


class Throttle:
    """Lets each key through once in `seconds`, so that a lasting fault does not flood the log."""

    def __init__(self, seconds: float = 10.0) -> None:
        self._seconds = seconds
        self._passed: dict[Hashable, float] = {}

    def __call__(self, key: Hashable = None) -> bool:
        now = time.monotonic()
        if key in self._passed and now - self._passed[key] < self._seconds:
            return False
        if len(self._passed) > 10_000:
            self._passed.clear()
        self._passed[key] = now
        return True
