"""Seeded property tests of the frame parser. fuzz.py runs the same check at length."""

import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gumstream.wire.binary import TYPES
from gumstream.wire.codec import encode_frame
from gumstream.wire.frame import Frame
from tests.wire.frames import STORED, read_or_refused, stated

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
PAYLOADS = [form for payload, fields in STORED for form in (payload, json.dumps(fields).encode())]


def numbers(*dtypes):
    finite = {"allow_nan": False, "allow_infinity": False}
    return arrays(st.sampled_from(dtypes), st.integers(1, 6), elements=finite)


frames = st.builds(
    Frame,
    boot=st.integers(0, 2**64 - 1),
    index=st.integers(0, 2**53 - 1),
    samples=numbers(*TYPES.values()),
    coefficients=st.none() | numbers(TYPES[4], TYPES[5]),
    time=st.none() | st.floats(1e9, 8e9),
    temperature=st.none() | st.floats(-273, 1000),
    fingerprint=st.none() | st.integers(0, 2**32 - 1),
)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("key"), inner),
    max_leaves=5,
)


@seeded
@given(frames)
def test_a_frame_comes_back_as_it_went(frame):
    assert stated(read_or_refused(encode_frame(frame))) == stated(frame)


@seeded
@given(st.dictionaries(st.sampled_from([*Frame.__annotations__, "version"]), values, max_size=2))
def test_any_json_value_in_any_field_is_read_or_refused(fields):
    read_or_refused(json.dumps({"boot": 1, "index": 0, "samples": [1], **fields}).encode())


def test_damaged_frames_are_read_or_refused():
    random, read = np.random.default_rng(1), 0
    for turn in range(10_000):
        payload = bytearray(PAYLOADS[turn % len(PAYLOADS)])
        for _ in range(random.integers(1, 4)):
            place, size = random.integers(len(payload)), random.integers(1, 4)
            payload[place : place + size] = random.bytes(size if random.random() < 0.8 else 1)
        read += read_or_refused(bytes(payload)) is not None
    assert 500 < read < 9_500
