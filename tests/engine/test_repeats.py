"""After a kill, the broker sends again frames that the engine has had."""

from dataclasses import replace

import numpy as np
import pytest

from gumstream.engine.device import DeviceEngine
from gumstream.wire.frame import Frame
from tests.alerts.streams import example

CHAIN = example("simulated")
SAMPLES = np.random.default_rng(0).normal(size=64)
BOOT = [
    Frame(1, 0, SAMPLES),
    Frame(1, 32, temperature=20.0),
    Frame(1, 64, temperature=21.0),
    Frame(1, 64, coefficients=np.ones(8), samples_follow=True),
]


@pytest.mark.parametrize(("sent", "repeated"), [(BOOT[:3], 3), ([*BOOT, Frame(2, 0, SAMPLES)], 5)])
def test_repeated_frames_without_samples_change_nothing(sent, repeated):
    engine = DeviceEngine(CHAIN)
    for frame in sent:
        engine.push(frame, 0.0)
    counts, reading = engine.counts, engine.reading
    assert counts.duplicates == 0
    engine = DeviceEngine.restore(CHAIN, engine.snapshot())
    assert [engine.push(frame, 1.0) for frame in sent] == [[]] * repeated
    assert engine.counts == replace(counts, frames=2 * repeated, duplicates=repeated)
    assert engine.reading == reading
