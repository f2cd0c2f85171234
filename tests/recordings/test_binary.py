import os
import struct
import threading
from datetime import UTC, datetime

import numpy as np
import pytest
import scipy.io
import soundfile
from nptdms import ChannelObject, TdmsWriter

from gumstream.errors import RecordingError
from gumstream.recordings import FileOptions, open_recording, table
from tests.recordings.made import comtrade_files

U = np.random.default_rng(1).normal(0, 0.2, 500)
V = np.random.default_rng(2).normal(2, 0.2, 500)
TIME = np.arange(500) / 2000
REFERENCE = 10 + 1e-7 * np.random.default_rng(3).integers(-10, 10, 500)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(table, "BLOCK_CELLS", 128)


def contents(path, **options):
    recording = open_recording(path, FileOptions(**options))
    return {c.name: recording.load(c.name).tolist() for c in recording.channels}


@pytest.mark.parametrize(
    "array",
    [np.c_[U, V], np.asfortranarray(np.c_[U, V]), np.array([U, V]), np.c_[U, V].astype(">f8")],
    ids=["rows", "fortran", "channels first", "big-endian"],
)
def test_npy_in_any_order(array, tmp_path):
    np.save(tmp_path / "a.npy", array)
    assert contents(tmp_path / "a.npy") == {"ch1": U.tolist(), "ch2": V.tolist()}


def test_npy_with_a_time_column_or_named_fields(tmp_path):
    np.save(tmp_path / "a.npy", np.c_[TIME, U])
    np.save(tmp_path / "b.npy", np.rec.fromarrays([TIME * 1e3, U], names="time_ms,u"))
    for name, channel in (("a.npy", "ch1"), ("b.npy", "u")):
        assert contents(tmp_path / name) == {channel: U.tolist()}
        assert open_recording(tmp_path / name).sample_rate == 2000


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (U + 1j, "complex128, not real numbers"),
        (np.array([{}]), "object, not real numbers"),
        (np.ones((3, 4, 5)), r"shape \(3, 4, 5\)"),
        (np.zeros(0), "no numbers"),
        (np.full(9, np.nan), "no samples"),
    ],
)
def test_npy_that_holds_no_signal_is_refused(array, cause, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(RecordingError, match=cause):
        open_recording(tmp_path / "a.npy")


def test_npy_that_is_cut_short_is_refused(tmp_path):
    np.save(path := tmp_path / "a.npy", U)
    os.truncate(path, 1000)
    with pytest.raises(RecordingError, match="cut short"):
        open_recording(path)


@pytest.mark.parametrize(("subtype", "bits"), [("PCM_U8", 8), ("PCM_16", 16), ("PCM_24", 24)])
def test_wav_has_a_full_scale_of_one(subtype, bits, tmp_path):
    codes = np.array([-(2 ** (bits - 1)), -1, 0, 1, 2 ** (bits - 1) - 1])
    soundfile.write(tmp_path / "a.wav", (codes << 32 - bits).astype(np.int32), 8000, subtype)
    assert contents(tmp_path / "a.wav") == {"ch1": (codes / 2 ** (bits - 1)).tolist()}
    assert open_recording(tmp_path / "a.wav").sample_rate == 8000


def test_wav_that_is_cut_short_is_read_as_far_as_it_goes(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", np.c_[U, U], 8000, "PCM_16")
    os.truncate(path, path.stat().st_size - 4 * 100 - 1)
    recording = open_recording(path)
    assert [channel.count for channel in recording.channels] == [399, 399]
    assert "shorter than its header says" in recording.notes[0]


def test_a_reference_keeps_its_last_digits_in_every_format(tmp_path):
    np.save(tmp_path / "a.npy", REFERENCE)
    np.savetxt(tmp_path / "a.txt", REFERENCE)
    scipy.io.savemat(tmp_path / "a.mat", {"ref": REFERENCE})
    soundfile.write(tmp_path / "a.wav", REFERENCE, 10, "DOUBLE")
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([ChannelObject("g", "ref", REFERENCE)])
    for path in tmp_path.iterdir():
        assert list(contents(path).values()) == [REFERENCE.tolist()], path


def test_tdms_channels_have_their_own_timing_and_scaling(tmp_path):
    start = np.datetime64("2026-03-14T09:26:53")
    fast = {"wf_increment": 5e-4, "wf_start_time": start, "unit_string": "V"}
    fast |= {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear"}
    fast |= {"NI_Scale[0]_Linear_Slope": 0.5, "NI_Scale[0]_Linear_Y_Intercept": 1.0}
    with TdmsWriter(path := tmp_path / "a.tdms") as writer:
        for part in np.arange(500, dtype=np.int16).reshape(5, 100):
            slow = ChannelObject("slow", "u", np.array([21.5]), {"wf_increment": 0.05})
            writer.write_segment([ChannelObject("fast", "u", part, fast), slow])
    assert contents(path) == {"fast/u": (np.arange(500) / 2 + 1).tolist(), "slow/u": [21.5] * 5}
    first, second = open_recording(path).channels
    assert (first.rate, first.unit, second.rate) == (2000, "V", 20)
    assert first.start == datetime(2026, 3, 14, 9, 26, 53, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("stamped", [False, True])
def test_tdms_with_a_channel_of_time_shows_its_gaps(stamped, tmp_path):
    time = np.delete(np.arange(510), range(200, 210))
    time = np.datetime64("2026-03-14") + time * np.timedelta64(10, "ms") if stamped else time / 100
    with TdmsWriter(path := tmp_path / "a.tdms") as writer:
        writer.write_segment([ChannelObject("g", "Time", time), ChannelObject("g", "u", U)])
    (channel,) = open_recording(path).channels
    assert (channel.rate, channel.gaps, channel.lost) == (100, 1, 10)


@pytest.mark.parametrize(
    ("variables", "names"),
    [
        ({"u": U, "fs": 2000}, ["u"]),
        ({"u": U[:, None], "v": V[None], "t": TIME}, ["u", "v"]),
        ({"data": np.c_[TIME, U, V]}, ["data(2)", "data(3)"]),
        ({"run": {"u": U, "dt": 5e-4, "note": "bench"}, "taps": np.ones(5)}, ["run.u"]),
        ({"A": np.float32(U), "Tinterval": 5e-4, "Tstart": -0.1, "Length": 500}, ["A"]),
        ({"Channel_1": {"Data": U, "XInc": 5e-4, "XOrg": 0.0}}, ["Channel_1.Data"]),
    ],
)
def test_matlab_signals_are_told_from_the_rest(variables, names, tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", variables, do_compression=True)
    recording = open_recording(path)
    assert [channel.name for channel in recording.channels] == names
    assert recording.load(names[0]) == pytest.approx(U, rel=1e-6)
    assert recording.sample_rate == 2000


def test_a_matlab_file_that_crashes_scipy_is_refused(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"u": U})
    doubles = struct.pack("<II", 9, U.nbytes)
    path.write_bytes(path.read_bytes().replace(doubles, struct.pack("<II", 8, U.nbytes)))
    with pytest.raises(RecordingError, match="cannot be read as a MATLAB file"):
        open_recording(path)


@pytest.mark.parametrize("kind", ["ASCII", "BINARY", "BINARY32", "FLOAT32"])
@pytest.mark.parametrize("name", ["a.cfg", "a.dat", "a.cff"])
def test_comtrade_is_scaled_and_shows_what_is_missing(kind, name, tmp_path):
    codes = np.rint(U * 1000).astype(int)
    numbers = np.delete(np.arange(1, 504), [100, 101, 102])
    for suffix, data in comtrade_files(kind, numbers, codes).items():
        (tmp_path / f"a.{suffix}").write_bytes(data)
    (channel,) = open_recording(tmp_path / name).channels
    assert (channel.name, channel.unit, channel.rate, channel.lost) == ("UA", "kV", 1200, 3)
    assert np.concatenate([run.values for run in channel.runs()]) == pytest.approx(codes / 4 + 1)
    assert channel.start == pytest.approx(
        datetime(2026, 3, 14, 9, tzinfo=UTC).timestamp(), abs=1e-5
    )


def test_comtrade_with_a_missing_value_or_without_its_samples(tmp_path):
    files = comtrade_files("BINARY", range(1, 41), [5] * 20 + [-32768] + [5] * 19)
    (tmp_path / "a.cfg").write_bytes(files["cfg"])
    with pytest.raises(RecordingError, match=r"a\.dat, are missing"):
        open_recording(tmp_path / "a.cfg")
    (tmp_path / "a.dat").write_bytes(files["dat"][:-3])
    recording = open_recording(tmp_path / "a.cfg")
    assert (recording.channels[0].count, recording.channels[0].lost) == (38, 1)
    assert recording.notes == ("it has 39 samples, where its configuration says 40",)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"", "it is empty"),
        (b"PK\x03\x04", "save it as CSV"),
        (b"\x1f\x8b\x08", "unpack it"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"RIFF\0\0\0\0WAVEjunk", "cannot be read as WAV"),
        (struct.pack("<500h", *range(500)), "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_with_the_mend(start, cause, tmp_path):
    (tmp_path / "a.csv").write_bytes(start)
    with pytest.raises(RecordingError, match=cause):
        open_recording(tmp_path / "a.csv")


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_text, args=["u\n1.5\n2.5\n0.5\n"])
    writer.start()
    assert contents(pipe) == {"u": [1.5, 2.5, 0.5]}
    writer.join()
