"""Frames as docs/frames.md specifies them, and the reasons for refusing one."""

import json
import re
import struct

import numpy as np
import pytest

from gumstream.errors import FrameError
from gumstream.wire.codec import MAX_FRAME_BYTES, decode_frame, encode_frame
from gumstream.wire.frame import Frame
from tests.support.needs import ROOT
from tests.wire.frames import STORED, stated

PLAIN = STORED[0][0]
GUIDE = ROOT / "docs/frames.md"


def refusal(payload):
    with pytest.raises(FrameError) as caught:
        decode_frame(payload)
    return caught.value.reason, str(caught.value)


def text(fields):
    return f'{{"boot": 1, "index": 0, {fields}}}'.encode()


def patched(place, layout, value, payload=PLAIN):
    changed = bytearray(payload)
    struct.pack_into(layout, changed, place, value)
    return bytes(changed)


@pytest.mark.parametrize(("payload", "fields"), STORED, ids=range(len(STORED)))
def test_format_1_is_read_and_written_as_stored(payload, fields):
    frame = decode_frame(payload)
    assert stated(frame) == fields
    assert encode_frame(frame) == payload
    assert stated(decode_frame(json.dumps(fields).encode())) == fields


def test_the_guides_examples_are_frames():
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", GUIDE.read_text(), re.DOTALL))
    dump = "".join(line.split("  ")[0] for line in blocks["text"].splitlines())
    names = {}
    exec(blocks["python"], names)
    assert bytes.fromhex(dump) == names["frame"] == PLAIN
    assert decode_frame(blocks["json"].encode()).samples.tolist() == [2048, 2050, 0, 4095]


@pytest.mark.parametrize(
    "payload",
    [
        text('"samples": [1, 2.5]'),
        b'\xef\xbb\xbf\r\n{"samples": [1e0, 25e-1], "index": 0.0, "boot": 1}\r\n\0',
        text('"samples": [1, 2.5], "time": null, "temperature": null, "coefficients": []'),
        text('"samples": [1, 2.5], "version": 1, "note": {"text": "' + '[\\"' * 40 + '"}'),
        text('"samples": [1, 2.5], "deep": ' + "[" * 15 + "]" * 15),
    ],
)
def test_json_is_taken_as_small_programs_write_it(payload):
    assert stated(decode_frame(payload)) == {"boot": 1, "index": 0, "samples": [1, 2.5]}


def test_json_coefficients_may_be_a_list_for_each_window():
    frame = decode_frame(text(f'"coefficients": {[[1, 2]] * 20}'))
    assert frame.coefficients.tolist() == [1, 2] * 20


@pytest.mark.parametrize("payload", [STORED[1][0], json.dumps(STORED[1][1]).encode()])
def test_a_frame_cut_anywhere_is_truncated(payload):
    assert {refusal(payload[:length])[0] for length in range(len(payload))} == {"truncated"}


REFUSED = [
    (PLAIN + b"\0", "malformed", "one frame a message"),
    (patched(2, "B", 2), "version", "version 2"),
    (patched(3, "B", 0x4C), "malformed", "unknown flags"),
    (patched(16, "<Q", 2**53), "malformed", '"index"'),
    (patched(24, "<I", 2**32 - 1), "malformed", "need"),
    (patched(24, "<I", 3), "malformed", "sample count"),
    (patched(28, "B", 9), "malformed", "sample type"),
    (patched(29, "B", 4, patched(24, "<I", 3)), "malformed", "whole number"),
    (patched(3, "B", 0x2C), "malformed", "coefficients alone"),
    (patched(32, "<d", np.nan), "non-finite", '"temperature"'),
    (patched(36, "<f", np.inf, STORED[6][0]), "non-finite", "samples[1]"),
    (patched(32, "<d", np.nan, STORED[3][0]), "non-finite", "coefficients[0]"),
    (PLAIN + bytes(MAX_FRAME_BYTES), "oversized", "limit"),
    (b"21.5", "malformed", "JSON object"),
    (b"[1, 2]", "malformed", "JSON object"),
    (b'{"index": 0, "samples": [1]}', "malformed", '"boot"'),
    (b'{"boot": 1, "samples": [1]}', "malformed", '"index"'),
    (b'{"boot": true, "index": 0, "samples": [1]}', "malformed", "true or false"),
    (b'{"boot": 1, "index": -1, "samples": [1]}', "malformed", '"index" is -1'),
    (b'{"boot": 1, "index": 0.5, "samples": [1]}', "malformed", "whole number"),
    (b'{"boot": 1, "index": NaN, "samples": [1]}', "non-finite", '"index"'),
    (b'{"boot": "\xff"}', "malformed", "not valid"),
    (text('"samples": []'), "malformed", "empty"),
    (text('"samples": 1'), "malformed", "list of numbers"),
    (text('"samples": [1, "2"]'), "malformed", "samples[1] is text"),
    (text('"samples": [1, null]'), "malformed", "samples[1] is null"),
    (text('"samples": [[1], [2]]'), "malformed", "samples[0] is a list"),
    (text('"samples": [1,]'), "malformed", "not valid"),
    (text('"samples": [1], "time": 1800000000000'), "malformed", "in seconds"),
    (text('"samples": [1], "temperature": -999'), "malformed", "°C"),
    (text('"samples": [1], "version": 2'), "version", "upgrade"),
    *((text(f'"samples": [1, {word}]'), "non-finite", "samples") for word in ("NaN", "1e999")),
    *((text(f'"samples": [1, {word}]'), "non-finite", "character") for word in ("-nan", "inf")),
    (text(f'"samples": [{10**400}]'), "non-finite", "too large"),
    (text(f'"samples": [{"9" * 5000}]'), "malformed", "not valid"),
    (text('"samples": [1], "deep": ' + "[" * 16 + "]" * 16), "oversized", "16 deep"),
    (b"[" * 10**6, "oversized", "16 deep"),
    (b'{"a":' * 10**5, "oversized", "16 deep"),
]


@pytest.mark.parametrize(("payload", "reason", "told"), REFUSED, ids=[case[2] for case in REFUSED])
def test_a_bad_frame_is_refused_with_its_reason(payload, reason, told):
    found, message = refusal(payload)
    assert found == reason
    assert told in message


def test_the_stated_limit_is_the_real_one():
    assert f"{MAX_FRAME_BYTES:,}" in GUIDE.read_text()
    samples = np.zeros(MAX_FRAME_BYTES - 31, np.uint8)
    assert len(decode_frame(encode_frame(Frame(1, 0, samples[1:]))).samples) == len(samples) - 1
    with pytest.raises(FrameError, match="limit"):
        encode_frame(Frame(1, 0, samples))


@pytest.mark.parametrize("dtype", [">u2", ">f4", "<i8", "<f2"])
def test_other_types_of_sample_keep_their_values(dtype):
    samples = np.arange(0, 600, 100, dtype)[::2]
    assert decode_frame(encode_frame(Frame(1, 0, samples))).samples.tolist() == [0, 200, 400]
