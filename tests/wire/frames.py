"""The stored frames of format 1, and what must hold for any payload at all."""

import json
from pathlib import Path
from typing import get_args

import numpy as np

from gumstream.wire.codec import decode_frame, encode_frame, encode_json
from gumstream.wire.refusal import Reason, Refusal

_LINES = (Path(__file__).parent / "fixtures/format-1.jsonl").read_text().splitlines()
STORED = [(bytes.fromhex(case.pop("hex")), case) for case in map(json.loads, _LINES)]
"""Each payload with its fields. They were packed from the specification, and must never change."""


def stated(frame):
    """The fields that differ from their defaults, as plain values."""
    fields = {**vars(frame), "first_output": frame.first_output or None}
    return {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in fields.items()
        if value is not None and value is not False
    }


def read_or_refused(payload):
    """A payload is refused with a short reason, or is a finite frame that both forms can carry."""
    try:
        frame = decode_frame(payload)
    except Refusal as refusal:
        reason, message = refusal.reason, str(refusal)
    else:
        fields = stated(frame)
        json.dumps(fields, allow_nan=False)
        assert stated(decode_frame(encode_json(frame))) == fields
        again = stated(decode_frame(encode_frame(frame)))
        for name in {"time", "clock"} & set(fields):
            assert abs(again.pop(name) - fields.pop(name)) < 2e-6
        assert again == fields
        return frame
    assert reason in get_args(Reason)
    assert message.isprintable()
    assert len(message) < 300
    return None
