import json
import os

import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from gumstream.chainfile import parse_chain
from gumstream.errors import RecordingError
from gumstream.recordings.traffic import Message, Traffic, TrafficWriter
from tests.recordings.damage import FIXTURES
from tests.recordings.made import START, bench_chain, records_of, write_traffic

MESSAGES = [
    Message(START + n / 8, f"gumstream/lab/d{n % 2}/frames", bytes([n + 1]) * (5 + n))
    for n in range(6)
]


def test_messages_come_back_as_they_went_in_and_the_mcap_library_agrees(tmp_path):
    path = write_traffic(tmp_path / "a.mcap", MESSAGES)
    assert list(Traffic(path)) == MESSAGES
    with path.open("rb") as stream:
        found = make_reader(stream, validate_crcs=True).iter_messages()
        assert [Message(m.log_time / 10**9, c.topic, m.data) for _, c, m in found] == MESSAGES


def test_a_recording_cut_at_any_byte_opens_up_to_its_last_whole_message(tmp_path):
    writer, ends = TrafficWriter(path := tmp_path / "a.mcap"), []
    for message in MESSAGES:
        writer.write(message)
        ends.append(path.stat().st_size)
    writer.abandon()
    for size in range(ends[-1], 0, -1):
        os.truncate(path, size)
        traffic = Traffic(path)
        assert list(traffic) == MESSAGES[: sum(end <= size for end in ends)]
        assert traffic.notes == ["a.mcap was cut off, and is read up to its last whole message"]


def test_zeros_left_by_a_power_cut_become_no_samples(tmp_path):
    writer = TrafficWriter(path := tmp_path / "a.mcap")
    for message in MESSAGES:
        writer.write(message)
    writer.abandon()
    path.write_bytes(path.read_bytes()[:-4] + bytes(4096))
    assert list(Traffic(path)) == MESSAGES[:-1]


def test_each_message_has_the_chain_that_was_in_force(tmp_path):
    first, second = parse_chain(bench_chain()), parse_chain(bench_chain(2e-3))
    chains = [first, None, second, first, first, None]
    messages = [m._replace(chain=chain) for m, chain in zip(MESSAGES, chains, strict=True)]
    found = Traffic(write_traffic(tmp_path / "a.mcap", messages))
    assert [m.chain and m.chain.version for m in found] == [c and c.version for c in chains]


def foreign(path, profile):
    with path.open("wb") as stream:
        writer = Writer(stream)
        writer.start(profile=profile)
        for message in MESSAGES:
            channel, time = (
                writer.register_channel(message.topic, "", 0),
                round(message.arrival * 1e3) * 10**6,
            )
            writer.add_message(channel, time, message.payload, time)
        writer.finish()
    return path


def test_a_recording_that_another_tool_compressed_is_read(tmp_path):
    assert list(Traffic(foreign(tmp_path / "a.mcap", "gumstream/1"))) == MESSAGES


@pytest.mark.parametrize(("profile", "cause"), [("gumstream/2", "upgrade"), ("ros2", "not one")])
def test_other_formats_are_refused(profile, cause, tmp_path):
    with pytest.raises(RecordingError, match=cause):
        Traffic(foreign(tmp_path / "a.mcap", profile))


def test_format_1_is_still_read(cli):
    path = FIXTURES / "recording-1.mcap"
    channels = json.loads(cli("inspect", path, "--json").out)["channels"]
    assert [(c["name"], c["n"]) for c in channels] == [("bench", 192), ("oven", 4), ("stray", 0)]
    (mean,) = records_of(cli("analyze", path, "--channel", "oven", "--jsonl").out)
    assert (mean["values"], mean["time"]) == ([1.0], pytest.approx(START + 0.04, abs=1e-6))
    windows = records_of(cli("analyze", path, "--channel", "bench", "--jsonl").out)
    assert windows[-1]["U"][-1] == pytest.approx(2 * windows[0]["U"][-1])  # the edited chain


def test_results_saved_by_the_first_release_still_pass(cli):
    paths = FIXTURES / "recording-1.mcap", FIXTURES / "results-1.jsonl"
    assert cli("compare", *paths, "--channel", "bench")[:2] == (0, "nothing moved in 12 windows\n")
