"""The binary frame, as docs/frames.md specifies it."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gumstream.wire.frame import Frame
from gumstream.wire.refusal import Refusal

MAGIC = b"GS"
VERSION = 1
TYPES = {
    code: np.dtype(name)
    for code, name in enumerate(["<u2", "<i2", "<i4", "<f4", "<f8", "u1", "i1", "<u4"], start=1)
}

_HEADER = struct.Struct("<2sBBIQQIBBH")
_CODES = {dtype: code for code, dtype in TYPES.items()}
_FLOAT32, _FLOAT64 = 4, 5
_NANO = 10**9

# The optional fields, in the order of their flag bits and of their places after the header.
_OPTIONS = {"time": "q", "clock": "Q", "temperature": "d", "fingerprint": "I", "first_output": "I"}
_SAMPLES_FOLLOW = 1 << len(_OPTIONS)


def _options(flags: int) -> tuple[list[str], struct.Struct]:
    names = [name for bit, name in enumerate(_OPTIONS) if flags >> bit & 1]
    return names, struct.Struct("<" + "".join(_OPTIONS[name] for name in names))


_LAYOUTS = [_options(flags) for flags in range(2 * _SAMPLES_FOLLOW)]


def decode(payload: bytes) -> Frame:
    size = len(payload)
    if size > 2 and payload[2] != VERSION:
        raise Refusal(
            f"the frame is of version {payload[2]} and this release reads version {VERSION}; "
            "upgrade gumstream",
            "version",
        )
    if size < _HEADER.size:
        raise _truncated(size, f"its header alone has {_HEADER.size}")
    _, _, flags, length, boot, index, count, sample_type, coefficient_type, _ = _HEADER.unpack_from(
        payload
    )
    if size < length:
        raise _truncated(size, f"says that it has {length}")
    if size > length:
        raise Refusal(f"the frame has {size} bytes but says {length}; send one frame a message")
    if flags >= len(_LAYOUTS):
        raise Refusal(f"the frame has unknown flags (0x{flags:02x}); clear bits 6 and 7")

    names, options = _LAYOUTS[flags]
    start = end = _HEADER.size + options.size
    if count:
        if sample_type not in TYPES:
            raise Refusal(f"the sample type is {sample_type}; choose from 1 to {len(TYPES)}")
        end += count * TYPES[sample_type].itemsize
    if end > size:
        raise Refusal(f"the frame's fields and {count} samples need {end} bytes; it has {size}")

    fields = dict(zip(names, options.unpack_from(payload, _HEADER.size), strict=True))
    for name in ("time", "clock"):
        if name in fields:
            fields[name] /= _NANO
    if count:
        fields["samples"] = np.frombuffer(payload, TYPES[sample_type], count, start)
    if coefficient_type or end < size:
        fields["coefficients"] = _coefficients(payload, end, coefficient_type)
    return Frame(boot, index, samples_follow=flags >= _SAMPLES_FOLLOW, **fields)


def encode(frame: Frame) -> bytes:
    given = {
        "time": _nanoseconds(frame.time),
        "clock": _nanoseconds(frame.clock),
        "temperature": frame.temperature,
        "fingerprint": frame.fingerprint,
        "first_output": frame.first_output or None,
    }
    flags = sum(1 << bit for bit, name in enumerate(_OPTIONS) if given[name] is not None)
    names, options = _LAYOUTS[flags]
    sample_type, samples = _packed(frame.samples, _CODES)
    coefficient_type, coefficients = _packed(frame.coefficients, {TYPES[_FLOAT32]: _FLOAT32})
    body = options.pack(*(given[name] for name in names)) + samples + coefficients
    header = _HEADER.pack(
        MAGIC,
        VERSION,
        flags + _SAMPLES_FOLLOW * bool(frame.samples_follow),
        _HEADER.size + len(body),
        frame.boot,
        frame.index,
        len(samples) // TYPES[sample_type].itemsize if samples else 0,
        sample_type,
        coefficient_type,
        0,
    )
    return header + body


def _coefficients(payload: bytes, start: int, code: int) -> NDArray[Any] | None:
    rest = len(payload) - start
    if code not in (_FLOAT32, _FLOAT64):
        raise Refusal(
            f"{rest} bytes follow the samples and the coefficient type is {code}; "
            f"check the sample count, and give coefficients the type {_FLOAT32} or {_FLOAT64}"
        )
    count, spare = divmod(rest, TYPES[code].itemsize)
    if spare:
        raise Refusal(f"{rest} bytes are not a whole number of {TYPES[code].name} coefficients")
    return np.frombuffer(payload, TYPES[code], count, start) if count else None


def _packed(values: NDArray[Any] | None, codes: dict[np.dtype[Any], int]) -> tuple[int, bytes]:
    """Numbers of a type that the frame lacks go as float64."""
    if values is None or not values.size:
        return 0, b""
    code = codes.get(values.dtype.newbyteorder("<"), _FLOAT64)
    return code, values.astype(TYPES[code], copy=False).tobytes()


def _nanoseconds(seconds: float | None) -> int | None:
    if seconds is None:
        return None
    whole, part = divmod(float(seconds), 1)  # multiplied whole, a Unix time would lose its last bit
    return int(whole) * _NANO + round(part * _NANO)


def _truncated(size: int, wanted: str) -> Refusal:
    return Refusal(
        f"the frame has {size} bytes but {wanted}; "
        "see that the client neither caps a packet nor stops at a zero byte",
        "truncated",
    )
