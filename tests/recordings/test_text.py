"""Faults in text files, the options that settle them, and the limits."""

import numpy as np
import pytest

from gumstream.errors import RecordingError
from gumstream.recordings import FileOptions, open_recording, parse_numbers
from gumstream.recordings.text import decoding


@pytest.fixture
def opened(tmp_path):
    def write_and_open(lines, **options):
        (path := tmp_path / "a.csv").write_text(
            lines if isinstance(lines, str) else "\n".join(lines)
        )
        return open_recording(path, FileOptions(**options))

    return write_and_open


def timed(indices, rate, form="{:.6f}"):
    return ["t (s),u", *(f"{form.format(i / rate)},{i}.5" for i in indices), ""]


def placed(channel):
    """Each sample of `timed` holds its true index."""
    return [(run.index + k, int(x)) for run in channel.runs() for k, x in enumerate(run.values)]


@pytest.mark.parametrize("block", [200, 1 << 19])
@pytest.mark.parametrize(("rate", "form"), [(1000, "{:.3f}"), (48000, "{:.6f}"), (3, "{:.5e}")])
def test_every_sample_after_a_gap_has_its_true_index(opened, monkeypatch, block, rate, form):
    monkeypatch.setattr(decoding, "_BLOCK", block)
    indices = np.delete(np.arange(3000), [5, *range(700, 950), 1500, 1501, 2995])
    channel = opened(timed(indices, rate, form)).channel()
    assert placed(channel) == [(i, i) for i in indices]
    assert (channel.rate, channel.gaps, channel.lost) == (pytest.approx(rate), 4, 254)
    assert channel.notes == ("4 gaps of 254 samples in all, the first after sample 5",)


def test_a_gap_among_stamps_rounded_to_half_a_step(opened):
    for lost in range(500, 504):
        indices = np.delete(np.arange(1000), [lost, lost + 1])
        channel = opened(timed(indices, 44100, "{:.5f}")).channel()
        assert placed(channel) == [(i, i) for i in indices]


def test_a_late_stamp_is_no_gap(opened):
    times = np.arange(500.0)
    times[100:103] += [1.9, 1.1, 0.3]
    channel = opened(["t (s),u", *(f"{t},{i}.5" for i, t in enumerate(times))]).channel()
    assert (channel.gaps, channel.rate) == (0, pytest.approx(1, rel=1e-3))
    assert "uneven sampling" in channel.notes[0]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (np.r_[0:300, 300:900:2], "uneven"),
        (np.r_[0:300, 300:600:0.5], "uneven"),
        (np.cumsum(np.random.default_rng(0).exponential(1, 600)), "uneven"),
        (np.arange(600) ** 1.1, "uneven"),
        (np.r_[0:300, 299:599], "stands still after sample 300"),
        (np.r_[0:300, 100:200, 300:500], "runs backwards after sample 300"),
        (np.zeros(600), "do not advance"),
    ],
    ids=["slower", "faster", "random", "creeping", "repeated", "back", "still"],
)
def test_bad_timing_is_refused_unless_a_rate_overrules_it(opened, times, cause):
    lines = ["time (s),u", *(f"{t:.4f},{i}.5" for i, t in enumerate(times))]
    with pytest.raises(RecordingError, match=f"{cause}.*--rate"):
        opened(lines).channel()
    assert placed(opened(lines, rate=1.0).channel()) == [(i, i) for i in range(len(times))]


@pytest.mark.parametrize("mark", ["", "NaN", "#N/A", "OL", "-inf", "9.9E37", "+9.91E+37", "----"])
def test_a_mark_for_a_lost_reading_is_a_gap(opened, mark):
    lines = timed(range(100), 10)
    lines[41] = f"4.0,{mark}"
    channel = opened(lines).channel()
    assert placed(channel) == [(i, i) for i in range(100) if i != 40]
    assert channel.notes[0] == "a gap of 1 sample after sample 40"


@pytest.mark.parametrize("cell", ["1.2.3", "12abc", "1e", "--5", "0x", "١٢", "1 2", "=A1", "5 A"])
@pytest.mark.parametrize("line", [3, 41, 900])
def test_an_unreadable_cell_never_becomes_a_number(opened, cell, line):
    lines = timed(range(1000), 10)
    lines[line - 1] = f"{(line - 2) / 10},{cell}"
    with pytest.raises(RecordingError, match=f"line {line}, column 2.*--skip-unreadable"):
        opened(lines).channel()
    channel = opened(lines, skip_unreadable=True).channel()
    assert placed(channel) == [(i, i) for i in range(1000) if i != line - 2]


def test_an_unreadable_cell_in_one_channel_leaves_the_others_usable(opened):
    lines = ["u,v", *(f"{i % 7}.5,{'x1' if i == 9 else i % 5}" for i in range(50))]
    assert len(opened(lines).load("u")) == 50


def test_a_last_line_that_is_cut_short_is_left_out(opened):
    recording = opened([*timed(range(50), 10)[:-1], "5.0"])
    assert (recording.channels[0].count, recording.notes) == (
        50,
        ("line 52 is cut short, and is left out",),
    )


def test_a_number_that_may_mark_a_lost_reading_is_told_of(opened):
    channel = opened(["level", "2.5", "2.4", "-9999", "2.6"]).channel()
    assert "-9999 is read as a number" in channel.notes[0]


def test_dates_of_either_order_need_the_option(opened):
    lines = ["date,u", *(f"0{month}/01/2026,{month}.5" for month in range(1, 9))]
    assert opened(lines).sample_rate == pytest.approx(1 / 86400)  # the one order that runs on
    lines = ["date,u", *(f"0{day}/01/2026,{day}.5" for day in (1, 3, 5, 7))]
    with pytest.raises(RecordingError, match="two ways; give --date-order dmy or mdy"):
        opened(lines)
    assert opened(lines, date_order="dmy").sample_rate == pytest.approx(1 / 172800)


def test_a_change_of_zone_is_no_gap(opened):
    before = [f"2026-03-29T01:{minute}:00+01:00,1.5" for minute in range(40, 60)]
    after = [f"2026-03-29T03:{minute:02}:00+02:00,2.5" for minute in range(20)]
    channel = opened(before + after).channel()
    assert (channel.gaps, channel.start) == (0, 1774744800)


def test_options_overrule_what_the_file_suggests(opened):
    lines = ["time,u", *(f"{20 * i},{i % 3}.5" for i in range(40))]
    assert opened(lines, time_unit="ms").sample_rate == 50
    assert [c.name for c in opened(lines, time_column="none").channels] == ["time", "u"]
    lines = ["u,clock", *(f"{i % 3}.5,{20 * i}" for i in range(40))]
    assert opened(lines, time_column="clock", time_unit="us").sample_rate == 50_000
    with pytest.raises(RecordingError, match='did you mean "clock"'):
        opened(lines, time_column="clok")


def test_channels_are_chosen_by_name_heading_or_number(opened):
    recording = opened(["U (V),2,Temp (°C)", *(f"1.{i},2.{i},3.{i}" for i in (5, 3, 8, 1))])
    assert [recording.find(name).first for name in ("u", "U (V)", "2", "3")] == [1.5, 1.5, 2.5, 3.5]
    with pytest.raises(RecordingError, match='choose a channel with --channel: it has "U", "2"'):
        recording.channel()


def test_channels_written_as_rows(opened):
    rows = np.random.default_rng(0).normal(size=(2, 100)).round(3)
    recording = opened(
        [",".join([name, *map(str, row)]) for name, row in zip("uv", rows, strict=True)]
    )
    assert recording.load("v").tolist() == rows[1].tolist()


def test_samples_are_found_under_thousands_of_settings(opened):
    settings = [f"Setting {chr(65 + i % 26)}{chr(65 + i // 26 % 26)}x,{i}" for i in range(1200)]
    assert opened(settings + timed(range(400), 10)).channel().count == 400


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (("1," * 5000 + "\n") * 400, "over 4096 columns"),
        ("1" * 9_000_000, "a line is over 8388608 characters"),
        (
            "t,channel,u\n" + "".join(f"{i},c{i % 2 if i < 700 else i},1.5\n" for i in range(999)),
            "256",
        ),
        ("a,b\nc,d\n", "no rows of numbers"),
    ],
    ids=["columns", "line", "labels", "words"],
)
def test_limits_are_refused_by_name(opened, text, cause):
    with pytest.raises(RecordingError, match=cause):
        opened(text)


def test_plain_numbers_for_chain_files():
    assert parse_numbers(b"# taps\nf;gain\n1;0,5\n2;0,25\n", "a").tolist() == [[1, 0.5], [2, 0.25]]
    for text, cause in (
        (b"1,2\n3\n", "line 2 has 1 cells"),
        (b"1.5\nx\n2.5\n", '"x" is not'),
        (b"tap\nabout 0.125\n0.25\n", "line 2.*start it with #"),
        ("０．５\n0.25\n".encode(), "line 1.*start it with #"),
    ):
        with pytest.raises(RecordingError, match=f"^a: .*{cause}"):
            parse_numbers(text, "a")
