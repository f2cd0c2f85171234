"""Ends a supervisor's processes once it is gone, even if it was killed without warning.

It reads `+PID` and `-PID` lines until the pipe closes. Its arguments are folders to remove then.
It is run as a plain script, with the standard library alone, to stay small.
"""

import contextlib
import os
import shutil
import signal
import sys
import time

_GRACE_SECONDS = 2.0


def _send(groups: set[int], number: int) -> set[int]:
    """Returns the groups that are still there."""
    reached = set()
    for group in groups:
        with contextlib.suppress(OSError):
            os.killpg(group, number)
            reached.add(group)
    return reached


def _main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    groups: set[int] = set()
    for line in sys.stdin:
        (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
    groups = _send(groups, signal.SIGTERM)
    deadline = time.monotonic() + _GRACE_SECONDS
    while groups and time.monotonic() < deadline:
        time.sleep(0.02)
        groups = _send(groups, 0)
    _send(groups, signal.SIGKILL)
    for folder in sys.argv[1:]:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _main()
