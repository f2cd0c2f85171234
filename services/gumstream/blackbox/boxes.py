"""Runs a function or a program on windows of samples."""

import contextlib
import importlib
import os
import runpy
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import GumstreamError, suggestion

Box = Callable[[Floats], Floats]
"""From a row for each window to a row of outputs for each."""

_NUMBERS_A_RUN = 2**20


def load_function(name: str) -> Callable[[Any], Any]:
    """From `module:function` or `file.py:function`."""
    home, _, attribute = name.rpartition(":")
    if not home or not attribute:
        raise GumstreamError(f'the function "{name}" must be module:name or file.py:name')
    # As `python file.py` and `python -m module` do, so that it finds its neighbours.
    sys.path.insert(0, str(Path(home).resolve().parent if home.endswith(".py") else Path.cwd()))
    try:
        names = (
            runpy.run_path(home) if home.endswith(".py") else vars(importlib.import_module(home))
        )
    except (Exception, SystemExit) as error:
        raise GumstreamError(f"{home}: {type(error).__name__}: {error}") from error
    if not callable(function := names.get(attribute)):
        functions = [key for key, value in names.items() if callable(value) and key[0] != "_"]
        raise GumstreamError(
            f'{home} has no function "{attribute}"; {suggestion(attribute, functions)}'
        )
    return function  # type: ignore[no-any-return]


def function_box(function: Callable[[Any], Any], integers: bool) -> Box:
    def answers(windows: Floats) -> Iterator[Floats]:
        for window in windows:
            try:
                result = function(window.astype(np.int64 if integers else np.float64))
            except Exception as error:
                raise GumstreamError(
                    f"the function raised {type(error).__name__}: {error}; it must take an array "
                    f"of {len(window)} samples"
                ) from error
            yield _flattened(result)

    return _checked(answers)


def program_box(command: Sequence[str | os.PathLike[str]], integers: bool, timeout: float) -> Box:
    words = [command] if isinstance(command, str | os.PathLike) else list(command)
    if not words:
        raise GumstreamError("no program is named; give its command line")
    name = shlex.join(map(str, words))

    def answers(windows: Floats) -> Iterator[Floats]:
        size = max(_NUMBERS_A_RUN // windows.shape[1], 1)
        for start in range(0, len(windows), size):
            rows = windows[start : start + size].astype(np.int64 if integers else np.float64)
            text = "".join(" ".join(map(repr, row)) + "\n" for row in rows.tolist())
            lines = [
                line for line in _output(words, name, text, timeout).splitlines() if line.strip()
            ]
            found = [_numbers(line, number, name) for number, line in enumerate(lines, 1)]
            if len(found) != len(rows):
                raise GumstreamError(
                    f"{name}: it wrote {len(found)} lines for {len(rows)} windows of "
                    f"{rows.shape[1]} samples; it must write a line for each, until its input ends"
                )
            yield from found

    return _checked(answers)


def _output(words: Sequence[str | os.PathLike[str]], name: str, text: str, timeout: float) -> str:
    try:
        done = subprocess.run(words, input=text.encode(), capture_output=True, timeout=timeout)
    except OSError as error:
        mend = f"; write ./{words[0]}" if Path(words[0]).is_file() and error.errno == 2 else ""
        raise GumstreamError(f"{name}: {error.strerror}{mend}") from None
    except subprocess.TimeoutExpired:
        raise GumstreamError(
            f"{name}: it did not end within {timeout:g} s; make it stop where its input ends, "
            "or raise the timeout"
        ) from None
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
        raise GumstreamError(": ".join([f"{name}: it ended with status {done.returncode}", *last]))
    return done.stdout.decode("utf-8-sig", errors="replace")


def _numbers(line: str, number: int, name: str) -> Floats:
    try:
        return np.array(line.strip().strip("[]").replace(",", " ").split(), np.float64)
    except ValueError:
        raise GumstreamError(
            f'{name}: line {number} of its output, "{line[:40]}", is not numbers; write any '
            "messages to its standard error"
        ) from None


def _flattened(result: Any) -> Floats:
    """A list of arrays, as `pywt.wavedec` gives, is joined. Real parts precede imaginary ones."""
    with contextlib.suppress(ValueError, TypeError):
        parts = result if isinstance(result, list | tuple) else [result]
        values = np.concatenate([np.ravel(part) for part in parts])
        if values.dtype.kind == "c":
            values = np.concatenate([values.real, values.imag])
        if values.dtype.kind in "iuf":
            return values.astype(np.float64)
    raise GumstreamError(f"the function returned {str(result)[:40]}; it must return numbers")


def _checked(answers: Callable[[Floats], Iterator[Floats]]) -> Box:
    widths: set[int] = set()

    def run(windows: Floats) -> Floats:
        rows = list(answers(windows))
        widths.update(map(len, rows))
        if len(widths) > 1 or 0 in widths:
            raise GumstreamError(
                f"the box gave {min(widths)} outputs for one window and {max(widths)} for another; "
                "it must always give the same number, and at least one"
            )
        found = np.array(rows)
        if not (abs(found) < 1e100).all():
            raise GumstreamError(
                "the box gave an output that is not finite, so it is not linear; if it overflows, "
                "lower the amplitude"
            )
        return found

    return run
