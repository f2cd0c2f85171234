"""Frames to and from MQTT payloads. What is refused raises a FrameError that has a `reason`."""

import math

import numpy as np

from gumstream.wire import binary, textual
from gumstream.wire.frame import Frame
from gumstream.wire.refusal import Refusal

MAX_FRAME_BYTES = (1 << 20) - 1024
"""With its topic, a frame fits an MQTT packet of 1 MiB."""

# From the first number up to, but not including, the second.
_RANGES = {
    "boot": (0, 2**64, "a whole number that fits 64 bits"),
    "index": (0, 2**53, "the count of samples since boot, below 2^53"),
    "first_output": (0, 2**32, "an output's position"),
    "fingerprint": (0, 2**32, "the number that `gumstream device-config` gives"),
    "time": (-9e9, 9e9, "Unix time in seconds"),
    "clock": (0, 9e9, "seconds since boot"),
    "temperature": (-273.15, 1e4, "°C, or leave it out when the sensor fails"),
}


def decode_frame(payload: bytes) -> Frame:
    """Read a binary or a JSON frame. Its arrays may be read-only views of the payload."""
    _check_size(payload)
    if payload.startswith(binary.MAGIC):
        return _checked(binary.decode(payload))
    if binary.MAGIC.startswith(payload):
        raise Refusal(f"the payload has {len(payload)} bytes; send a whole frame", "truncated")
    return _checked(textual.decode(payload))


def encode_frame(frame: Frame) -> bytes:
    """The binary form. Samples keep their type where the format has it, or else go as float64."""
    return _check_size(binary.encode(_checked(frame)))


def encode_json(frame: Frame) -> bytes:
    return _check_size(textual.encode(_checked(frame)))


def _check_size(payload: bytes) -> bytes:
    if len(payload) > MAX_FRAME_BYTES:
        raise Refusal(
            f"the frame has {len(payload)} bytes and the limit is {MAX_FRAME_BYTES}; "
            "put fewer samples in each",
            "oversized",
        )
    return payload


def _checked(frame: Frame) -> Frame:
    fields = vars(frame)
    for name, (lowest, beyond, wanted) in _RANGES.items():
        value = fields[name]
        if value is not None and not lowest <= value < beyond:
            raise Refusal(
                f'"{name}" is {value:.15g}; send {wanted}',
                "malformed" if math.isfinite(value) else "non-finite",
            )
    for name in ("samples", "coefficients"):
        values = fields[name]
        if values is not None and values.dtype.kind == "f":
            finite = np.isfinite(values)
            if np.count_nonzero(finite) != values.size:
                place = int(finite.argmin())
                raise Refusal(
                    f"{name}[{place}] is {values.flat[place]}; "
                    "leave out what was not measured, and let the index skip it",
                    "non-finite",
                )
    if frame.samples is None and frame.coefficients is None and frame.temperature is None:
        raise Refusal('the frame is empty; send "samples", "coefficients" or "temperature"')
    if (frame.first_output or frame.samples_follow) and (
        frame.coefficients is None or frame.samples is not None
    ):
        raise Refusal('"first_output" and "samples_follow" belong to frames of coefficients alone')
    return frame
