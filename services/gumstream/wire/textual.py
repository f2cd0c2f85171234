"""The JSON frame, as docs/frames.md specifies it."""

import json
import math
from itertools import chain
from typing import Any

import numpy as np

from gumstream.arrays import Floats
from gumstream.wire.frame import Frame
from gumstream.wire.refusal import Refusal

MAX_NESTING = 16

_KINDS = {bool: "true or false", str: "text", type(None): "null", list: "a list", dict: "an object"}
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


def decode(payload: bytes) -> Frame:
    data = _parse(payload)
    if (version := data.get("version")) is not None and (version != 1 or version is True):
        raise Refusal(
            'this release reads JSON frames whose "version" is 1 or absent; upgrade gumstream',
            "version",
        )
    boot, index = _whole(data, "boot"), _whole(data, "index")
    if boot is None or index is None:
        raise Refusal(
            f'the frame has no "{"boot" if boot is None else "index"}"; '
            'send {"boot": 1, "index": 0, "samples": [...]}'
        )
    coefficients = data.get("coefficients")
    if isinstance(coefficients, list) and set(map(type, coefficients)) == {list}:
        coefficients = list(chain.from_iterable(coefficients))
    if not isinstance(follow := data.get("samples_follow"), bool | None):
        raise Refusal('"samples_follow" must be true or false')
    return Frame(
        boot,
        index,
        samples=_numbers(data.get("samples"), "samples"),
        coefficients=_numbers(coefficients, "coefficients"),
        first_output=_whole(data, "first_output") or 0,
        samples_follow=bool(follow),
        time=_number(data, "time"),
        clock=_number(data, "clock"),
        temperature=_number(data, "temperature"),
        fingerprint=_whole(data, "fingerprint"),
    )


def encode(frame: Frame) -> bytes:
    fields = vars(frame) | {
        "first_output": frame.first_output or None,
        "samples_follow": frame.samples_follow or None,
    }
    given = {name: value for name, value in fields.items() if value is not None}
    return json.dumps(given, separators=(",", ":"), default=lambda array: array.tolist()).encode()


def _parse(payload: bytes) -> dict[str, Any]:
    if payload.count(b"[") + payload.count(b"{") > MAX_NESTING and _depth(payload) > MAX_NESTING:
        raise Refusal(f"the JSON is nested more than {MAX_NESTING} deep; flatten it", "oversized")
    # C programs often publish a string with its final zero.
    payload = payload.rstrip(b"\0 \t\r\n").removeprefix(b"\xef\xbb\xbf").lstrip()
    if not payload.startswith(b"{"):
        raise Refusal(f"the payload starts with {payload[:8]!r}; send a JSON object or a frame")
    try:
        return dict(json.loads(payload.decode()))
    except ValueError as error:
        if not payload.endswith(b"}"):
            raise Refusal(
                f"the JSON breaks off after {len(payload)} bytes; enlarge the client's buffer",
                "truncated",
            ) from None
        if isinstance(error, json.JSONDecodeError) and _names_non_finite(error):
            raise Refusal(
                f"character {error.pos} starts a non-finite number", "non-finite"
            ) from None
        raise Refusal(f"the JSON is not valid: {error}") from None


def _names_non_finite(error: json.JSONDecodeError) -> bool:
    """As printf writes them."""
    return error.doc[error.pos : error.pos + 4].lstrip("-").lower().startswith(("nan", "inf"))


def _depth(payload: bytes) -> int:
    unescaped = payload.replace(b"\\\\", b"").replace(b'\\"', b"")
    outside_strings = b"".join(unescaped.split(b'"')[::2])
    steps = _STEPS[np.frombuffer(outside_strings, np.uint8)]
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def _numbers(values: object, key: str) -> Floats | None:
    if values is None:
        return None
    if not isinstance(values, list):
        raise Refusal(f'"{key}" must be a list of numbers')
    if not set(map(type, values)) <= {int, float}:
        place, kind = next((i, type(v)) for i, v in enumerate(values) if type(v) in _KINDS)
        raise Refusal(f"{key}[{place}] is {_KINDS[kind]}; send a number")
    try:
        return np.array(values, np.float64) if values else None
    except OverflowError:
        raise Refusal(f'"{key}" holds a number too large for a float', "non-finite") from None


def _number(data: dict[str, Any], key: str) -> float | None:
    if (value := data.get(key)) is None:
        return None
    if type(value) in _KINDS:
        raise Refusal(f'"{key}" is {_KINDS[type(value)]}; send a number')
    try:
        return float(value)
    except OverflowError:
        raise Refusal(f'"{key}" is too large for a float', "non-finite") from None


def _whole(data: dict[str, Any], key: str) -> int | None:
    if (number := _number(data, key)) is None:
        return None
    if not number.is_integer():
        raise Refusal(
            f'"{key}" is {number}; send a whole number',
            "malformed" if math.isfinite(number) else "non-finite",
        )
    return int(data[key])
