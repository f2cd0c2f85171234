import json

import pytest

from gumstream.chainfile import parse_chain
from gumstream.errors import RecordingError
from gumstream.recorder import clips as clips_module
from gumstream.recorder.clips import Clips
from gumstream.recorder.rotation import Rotation
from gumstream.recordings.traffic import Message, Traffic
from tests.recordings.made import START, bench_chain


def frames(seconds, device="a", chain=None):
    topic = f"gumstream/lab/{device}/frames"
    return [Message(START + t, topic, f"{t:1000}".encode(), chain) for t in seconds]


def alert(second, state="firing", device="a", rule="noise_drift"):
    payload = json.dumps({"rule": rule, "state": state}).encode()
    return Message(START + second, f"gumstream/lab/{device}/alerts", payload)


def recorded(sink, messages):
    sink.open()
    for message in sorted(messages, key=lambda message: message.arrival):
        sink.take(message)
    sink.close()


def rotation(path, size=None, seconds=None, keep=None):
    return Rotation(path, size=size, seconds=seconds, keep=keep)


def seconds_in(path):
    return [m.arrival - START for m in Traffic(path) if m.topic.endswith("frames")]


def test_rotation_by_size_loses_nothing_and_each_part_has_its_chain(tmp_path):
    chain = parse_chain(bench_chain())
    recorded(rotation(tmp_path / "a.mcap", size=10_000), frames(range(50), chain=chain))
    assert seconds_in(tmp_path / "a.mcap") == list(range(50))
    assert len(parts := list(tmp_path.iterdir())) > 5
    assert max(part.stat().st_size for part in parts) < 10_600  # the index comes on top
    assert Traffic(tmp_path / "a.0003.mcap").devices["a"].chain.version == chain.version


def test_rotation_by_time(tmp_path):
    recorded(rotation(tmp_path / "a.mcap", seconds=20), frames(range(50)))
    assert seconds_in(tmp_path / "a.0002.mcap") == list(range(20, 40))


def test_only_the_newest_parts_are_kept(tmp_path):
    recorded(rotation(tmp_path / "a.mcap", keep=40_000), frames(range(200)))
    assert 30_000 < sum(part.stat().st_size for part in tmp_path.iterdir()) < 41_000
    kept = seconds_in(tmp_path / "a.mcap")
    assert kept == list(range(200 - len(kept), 200))


def test_nothing_is_overwritten(tmp_path):
    for seconds in (range(3), range(3, 6)):
        recorded(rotation(tmp_path / "a.mcap"), frames(seconds))
    assert seconds_in(tmp_path / "a.mcap") == list(range(6))
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(RecordingError, match="not a recording"):
        rotation(tmp_path / "notes.txt")


def clips(folder, keep=1e9):
    return Clips(folder, before=10, after=5, keep=keep)


def test_a_clip_holds_one_device_around_its_alert(tmp_path):
    others = [*frames(range(100), "b"), alert(80, "resolved"), alert(70, device="gone")]
    garbage = alert(20)._replace(payload=b"[")
    recorded(clips(tmp_path), [*frames(range(100)), alert(50.5), garbage, *others])
    (path,) = tmp_path.iterdir()
    assert path.name == "20270115T080050Z_a_noise_drift.mcap"
    assert seconds_in(path) == list(range(41, 56))


def test_further_alerts_lengthen_a_clip_within_a_limit(tmp_path):
    recorded(clips(tmp_path), [*frames(range(200)), *(alert(t + 0.5) for t in range(20, 100, 4))])
    first, second = map(seconds_in, sorted(tmp_path.iterdir()))
    assert (first[0], second[-1]) == (11, 101)
    assert second[0] < first[-1] <= 80


def test_clips_are_bounded_in_memory_and_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(clips_module, "RING_BYTES", 5000)
    alerts = [alert(t + 0.5, rule="../up") for t in range(20, 500, 20)]
    recorded(clips(tmp_path, keep=50_000), frames(range(500)) + alerts)
    paths = sorted(tmp_path.iterdir())
    assert sum(path.stat().st_size for path in paths) <= 50_000
    assert seconds_in(paths[-1]) == list(range(478, 486))


def test_a_failing_disk_costs_only_the_clip(tmp_path, caplog):
    sink = clips(folder := tmp_path / "clips")
    folder.rmdir()
    folder.touch()
    recorded(sink, [*frames(range(30)), alert(20.5)])
    assert "cannot save" in caplog.text
    folder.unlink()
    recorded(sink, [*frames(range(30, 60)), alert(50.5)])
    assert len(list(folder.iterdir())) == 1
