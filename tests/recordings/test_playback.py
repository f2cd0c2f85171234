"""A file's channel against a chain's rate, unit and scale."""

import numpy as np
import pytest

from gumstream.errors import RecordingError
from gumstream.recordings import FileOptions, open_recording
from gumstream.recordings.frames import Playback
from tests.support.chains import NOISE, chain_of

VOLTS = chain_of(NOISE, samples={"rate": 1000})
CODES = chain_of(NOISE, samples={"rate": 1000, "offset": 8, "scale": 1e-3, "limits": [0, 4095]})
ROOM = {"reference": 20.0, "ambient": {"std": 2.0}}
WARMING = chain_of(NOISE, samples={"rate": 1000}, temperature=ROOM)


@pytest.fixture
def playback(tmp_path):
    def made(chain, heading, rows, **options):
        (path := tmp_path / "a.csv").write_text("\n".join([heading, *rows, ""]))
        return Playback(open_recording(path, FileOptions(**options)), chain)

    return made


def rows(first, step=1e-3):
    return [f"{i * step:.6f},{first + i % 3}" for i in range(200)]


@pytest.mark.parametrize(
    ("chain", "unit", "first", "options", "volts"),
    [
        (VOLTS, "V", 1.5, {}, 1.5),
        (VOLTS, "mV", 1.5, {}, 1.5e-3),
        (VOLTS, "Volts", 1.5, {"scale": 10}, 15),
        (VOLTS, "A", 1.5, {"unit": "V"}, 1.5),
        (CODES, "counts", 1008, {}, 1.0),
        (CODES, "V", 1.5, {"samples": "values"}, 1.5),
        (CODES, "mV", 1.5, {"samples": "values"}, 1.5e-3),
        (CODES, "V", 1008, {"samples": "raw"}, 1.0),
    ],
)
def test_samples_reach_the_chain_in_its_unit(playback, chain, unit, first, options, volts):
    frame = next(playback(chain, f"t [s],u [{unit}]", rows(first), **options).frames())
    assert (frame.samples[0] - chain.samples.offset) * chain.samples.scale == pytest.approx(volts)


@pytest.mark.parametrize(
    ("chain", "heading", "lines", "cause"),
    [
        (VOLTS, "t [s],u", rows(1.5, 2e-3), "500 Hz, but the chain's is 1000 Hz; give --rate 1000"),
        (VOLTS, "time,u", rows(1.5, 1), "give --time-unit ms"),
        (VOLTS, "t [s],u [A]", rows(1.5), "in the unit A, but the chain's is V.*--unit V"),
        (VOLTS, "T (S),U (MV)", rows(1.5), "give --unit mV or --unit MV"),
        (VOLTS, "t [s],u (x10 V)", rows(1.5), "in the unit x10 V"),
        (CODES, "t [s],u [V]", rows(1.5), "expects raw codes.*--samples values"),
        (CODES, "t [s],u", rows(1.5), "holds fractions.*--samples values"),
    ],
)
def test_a_contradiction_names_the_option_that_settles_it(playback, chain, heading, lines, cause):
    with pytest.raises(RecordingError, match=cause):
        playback(chain, heading, lines)


@pytest.mark.parametrize(("unit", "reading"), [("°C", 25), ("K", 298.15), ("°F", 77)])
@pytest.mark.parametrize("length", [7, 5000])
def test_readings_on_rows_of_their_own_arrive_at_their_samples(playback, unit, reading, length):
    lines = []
    for i in range(1000):
        lines += [f"{(i - 0.5) / 1000:.4f},,{reading}"] * (i % 250 == 10)
        lines += [f"{i / 1000:.4f},{i % 9}.5,"]
    played = playback(WARMING, f"t [s],u [V],T [{unit}]", lines, temperature_channel="T")
    frames = list(played.frames(length))
    readings = {frame.index: frame.temperature for frame in frames if frame.temperature}
    assert readings == pytest.approx(dict.fromkeys([10, 260, 510, 760], 25))
    assert np.concatenate([f.samples for f in frames]).tolist() == [
        i % 9 + 0.5 for i in range(1000)
    ]


def test_a_temperature_is_used_only_when_it_is_named_and_is_one(playback):
    lines = [f"{row},21.5,0.5" for row in rows(1.5)]
    heading = "t [s],u [V],T [°C],i [A]"
    notes = playback(WARMING, heading, lines, channel="u").notes
    assert notes == ['"T" is not used; --temperature-channel uses it']
    with pytest.raises(RecordingError, match="in A, which is not a temperature"):
        playback(WARMING, heading, lines, channel="u", temperature_channel="i")
