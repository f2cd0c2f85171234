"""Keeps processes running, and leaves none behind."""

import contextlib
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from gumstream.connections.address import Stopped
from gumstream.errors import GumstreamError
from gumstream.local import janitor

log = logging.getLogger(__name__)

_FIRST_DELAY, _LONGEST_DELAY = 0.2, 10.0
_GRACE_SECONDS = 4.0
_PATIENCE, _REMINDER = 2.0, 20.0


@dataclass
class Child:
    name: str
    command: Sequence[str]
    stdin: bytes = b""
    server: bool = False
    """Servers are stopped last, so that the services can finish their writes."""
    log: Path | None = None
    """Where it says why it failed, if not on standard error."""


@dataclass
class _Running:
    child: Child
    process: subprocess.Popen[bytes]
    started: float
    delay: float = _FIRST_DELAY
    restart_at: float | None = None


class Supervisor:
    """`scratch` is removed at the end. The descriptor `lock` stays open until all have gone."""

    def __init__(
        self, stop: threading.Event, env: Mapping[str, str], lock: int, scratch: Path | None
    ) -> None:
        self._stop, self._env = stop, env
        self._running: list[_Running] = []
        self._janitor = subprocess.Popen(
            [sys.executable, "-IS", janitor.__file__, *([scratch] if scratch else [])],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            pass_fds=[lock],
            start_new_session=True,
        )

    def start(self, child: Child) -> None:
        self._running.append(_Running(child, self._spawn(child), time.monotonic()))

    def wait_until(self, ready: Callable[[], object], what: str) -> None:
        """While starting, a process that ends is an error: it would only end again."""
        tell_at = time.monotonic() + _PATIENCE
        while not ready():
            if time.monotonic() > tell_at:
                print(f"Waiting for {what} ...", file=sys.stderr, flush=True)
                tell_at += _REMINDER
            if self._stop.wait(0.05):
                raise Stopped
            for running in self._running:
                if running.process.poll() is not None:
                    raise GumstreamError(f"cannot start: {_ending(running)}")

    def watch(self) -> None:
        """Restart whatever ends, until told to stop."""
        while not self._stop.wait(0.1):
            now = time.monotonic()
            for running in self._running:
                if running.restart_at is None and running.process.poll() is not None:
                    self._tell(f"-{running.process.pid}")
                    soon = now - running.started < _LONGEST_DELAY
                    running.delay = min(2 * running.delay, _LONGEST_DELAY) if soon else _FIRST_DELAY
                    running.restart_at = now + running.delay
                    log.warning("%s; starting it again", _ending(running))
                elif running.restart_at is not None and now >= running.restart_at:
                    running.process = self._spawn(running.child)
                    running.started, running.restart_at = now, None

    def close(self) -> None:
        for servers in (False, True):
            processes = [r.process for r in self._running if r.child.server == servers]
            for process in processes:
                process.terminate()
            deadline = time.monotonic() + _GRACE_SECONDS
            for process in processes:
                try:
                    process.wait(max(0, deadline - time.monotonic()))
                except subprocess.TimeoutExpired:
                    process.kill()
                    process.wait()
                self._tell(f"-{process.pid}")
        self._janitor.communicate()

    def _spawn(self, child: Child) -> subprocess.Popen[bytes]:
        # In a session of its own, Ctrl-C reaches us alone, and we stop them in order.
        with open(child.log or os.devnull, "wb") as output:
            process = subprocess.Popen(
                child.command,
                stdin=subprocess.PIPE,
                stdout=output,
                env=self._env,
                start_new_session=True,
            )
        self._tell(f"+{process.pid}")
        assert process.stdin
        with contextlib.suppress(BrokenPipeError), process.stdin as stdin:
            stdin.write(child.stdin)
        return process

    def _tell(self, line: str) -> None:
        assert self._janitor.stdin
        with contextlib.suppress(BrokenPipeError):
            self._janitor.stdin.write(f"{line}\n".encode())


def _ending(running: _Running) -> str:
    status, child = running.process.returncode, running.child
    how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
    said = child.log.read_text(errors="replace").splitlines()[-1:] if child.log else []
    return ": ".join([f"{child.name} {how}", *said * (status > 0)])
