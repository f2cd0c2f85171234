"""The real estimator without its broker, and streams to feed it."""

import time

import numpy as np

from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Alert
from gumstream.estimator.device import Message
from gumstream.estimator.devices import Devices
from gumstream.fleet import Fleet
from gumstream.store.writer import Writer
from gumstream.wire.codec import encode_frame
from gumstream.wire.frame import Frame
from gumstream.wire.topics import FRAMES, Topic

START = 1_800_000_000.25


def messages(device, frames, site="lab"):
    """`frames` are Frames or payloads."""
    payloads = (encode_frame(frame) if isinstance(frame, Frame) else frame for frame in frames)
    return [Message(Topic(site, device, FRAMES), payload, time.time()) for payload in payloads]


def devices(client, chain_path, name="test", lease=5.0, retention=None, stalled=None, **options):
    def fail(error):
        raise error

    writer = Writer(client, name, lease, retention)
    return Devices(Fleet([chain_path]), writer, stalled or fail, **options)


def store_frames(client, chain_path, device, frames, site="lab"):
    """A later call for the same device goes on where this one ended."""
    devices(client, chain_path).store(messages(device, frames, site))


def rig_frames(count, length=1000, seed=0, louder_from=None):
    """A sine in ADC codes for examples/rig-sine.toml, whose noise can treble at some frame."""
    index = np.arange(count * length).reshape(count, length)
    noise = np.random.default_rng(seed).normal(0, 1.1, index.shape)
    if louder_from is not None:
        noise[louder_from:] *= 3
    codes = np.rint(2076 + 1967 * np.sin(2 * np.pi * 4321.7 * index / 48000) + noise)
    return [
        Frame(1, int(first), row.astype(np.uint16), time=START + first / 48000, temperature=21.5)
        for first, row in zip(index[:, 0], codes, strict=True)
    ]


def unbroken(chain, frames, method=None):
    """The records of one engine that is given every frame once, with no store between."""
    engine = DeviceEngine(chain, method)
    return as_records(result for frame in frames for result in engine.push(frame, START))


def as_records(results):
    parts = ([result] if isinstance(result, Alert) else result for result in results)
    return [each.record() for part in parts for each in part]
