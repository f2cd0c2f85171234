"""How both libraries cut, queue and send a stream, judged by the server's engine."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from gumstream.chainfile import parse_chain
from tests.device.boards import FFT, SEND, Script, rig_with
from tests.device.test_vectors import CODES, windows_of

SMALL = rig_with(wavelet="db2", levels=2, window=16)
OVERLAPPING = rig_with(wavelet="db2", levels=2, window=16, hop=6)


@pytest.mark.parametrize("text", [SMALL, OVERLAPPING], ids=["adjacent", "overlapping"])
@pytest.mark.parametrize("max_frame", [68, 135, 600])
@pytest.mark.parametrize("send", SEND)
def test_any_cut_gives_every_whole_window_and_none_across_a_gap(build, text, max_frame, send):
    rig, random = build(text), np.random.default_rng(max_frame)
    script = Script(rig, send, max_frame, backlog=200 if max_frame == 68 else 30)
    kept, index = np.zeros(len(CODES), bool), 0
    while index < 600:
        count = random.integers(1, 40)
        if index > 40 and random.random() < 0.2:
            script.skip(count)
        else:
            script.temperature(20 + count).push(CODES[index : index + count]).say("poll")
            kept[index : index + count] = True
        index += count
    hop = rig.chain.algorithm.hop
    whole = [start for start in range(0, index, hop) if kept[start : start + 16].all()]
    expected = rig.chain.algorithm.apply(windows_of(rig.chain, CODES))[np.array(whole) // hop]

    c, micropython = rig.play("c", script), rig.play("micropython", script)
    for played in (c, micropython):
        engine, windows = played.through(rig.chain)
        assert [window.index for window in windows] == whole
        np.testing.assert_allclose([window.values for window in windows], expected, atol=2e-6)
        assert (engine.counts.mismatches, engine.counts.duplicates) == (0, 0)
        assert engine.counts.gaps > 0
        assert max(map(len, played.payloads)) <= max_frame
        sent = sum(len(f.coefficients) for f in played.frames if f.coefficients is not None)
        assert sent == (0 if send == "samples" else expected.size)
    for frame, ours, theirs in zip(c.frames, c.payloads, micropython.payloads, strict=True):
        end = len(ours) - (0 if frame.coefficients is None else frame.coefficients.nbytes)
        assert (ours[:end], len(ours)) == (theirs[:end], len(theirs))


def test_coefficients_in_small_frames_are_checked_against_their_samples(build, target):
    rig = build()
    played = rig.play(target, Script(rig, max_frame=220).stream(CODES, 128))
    assert played.through(rig.chain)[0].counts.mismatches == 0
    place = next(i for i, f in enumerate(played.frames) if f.index == 256 and f.first_output)
    fragment = played.frames[place]
    played.frames[place] = replace(fragment, coefficients=fragment.coefficients + 1e-3)
    windows = played.through(rig.chain)[1]
    assert [window.index for window in windows if "mismatch" in window.flags] == [256]


def test_a_device_built_for_another_chain_is_reported_as_that(build, target):
    rig = build()
    played = rig.play(target, Script(rig).stream(CODES, 128))
    windows = played.through(parse_chain(rig_with(wavelet="db4")))[1]
    assert len(windows) == 8
    assert all("wrong_chain" in w.flags and "mismatch" not in w.flags for w in windows)


def test_a_full_backlog_drops_its_oldest_frames_whole(build, target):
    rig = build()
    script = Script(rig, backlog=3).stream(CODES[:256], 128).say("broker", 0)
    script.stream(CODES[256:], 128).say("broker", 1).wait(10**6).say("close")
    played = rig.play(target, script)
    engine, windows = played.through(rig.chain)
    gaps = {window.index: "gap" in window.flags for window in windows}
    assert gaps == {0: False, 128: False, 640: True, 768: False, 896: False}
    assert (engine.counts.lost_samples, engine.counts.mismatches) == (384, 0)
    assert played.statuses == [b"online", b"online", b"offline"]
    assert played.said("closed") == [["1"]]


def test_back_off_doubles_to_eight_seconds_across_a_wrap_of_the_timer(build, target):
    rig = build()
    script = Script(rig, now=2**32 - 3 * 10**6 if target == "c" else 10**6).say("broker", 0)
    for _ in range(4000):
        script.wait(10_000).say("poll")
    played = rig.play(target, script.say("close"))
    pauses = [int(b) - int(a) for (a,), (b,) in pairwise(played.said("connect"))]
    assert len(pauses) >= 8
    for attempt, pause in enumerate(pauses):
        longest = min(250 * 2**attempt, 8000)
        assert longest / 2 <= pause <= longest + 10
    assert played.said("closed") == [["0"]]


@pytest.mark.parametrize("target", ["c", "cortex-m4", "micropython"])
def test_the_index_and_the_clock_go_on_past_32_bits(build, target):
    rig = build(OVERLAPPING)
    script, index, starts = Script(rig), 0, []
    while index < 2**32 + 10**7:
        starts.append(-(-index // 6) * 6)
        script.stream(CODES[:21], 21).skip(20_000_003)  # seven minutes
        index += 20_000_024
    played = rig.play(target, script)
    engine, windows = played.through(rig.chain)
    assert [window.index for window in windows] == starts
    assert engine.counts.mismatches == 0
    last = played.frames[-1]
    assert last.clock == pytest.approx(1 + last.index / 48000, abs=1e-3)


def test_buffers_that_the_adc_overwrote_become_a_gap(build, target):
    rig = build(SMALL)
    script = Script(rig).say("adc", 16)
    for block in range(10):
        data = CODES[16 * block :][:16].astype(rig.dtype).tobytes().hex()
        script.wait(333).say("sample", data, int(block != 7))  # one interrupt is missed
        if block not in (2, 3, 7):  # and the main loop is held up
            script.say("take").say("take").say("poll")
    played = rig.play(target, script)
    assert [frame.index // 16 for frame in played.frames] == [0, 1, 4, 5, 6, 8, 9]
    for frame in played.frames:
        assert frame.samples.tolist() == CODES[frame.index :][:16].tolist()


def test_a_block_whose_ticks_were_held_up_becomes_a_gap(build):
    rig = build(SMALL)
    script = Script(rig).say("adc", 16)
    for part in range(8):
        data = CODES[8 * part :][:8].astype(rig.dtype).tobytes().hex()
        script.wait(167 + 200 * (part == 3)).say("sample", data, 1).say("take").say("poll")
    assert [frame.index // 16 for frame in rig.play("micropython", script).frames] == [0, 2, 3]


def test_a_reading_is_sent_once_and_an_impossible_one_never(build, target):
    rig = build()
    script = Script(rig).temperature(21.5).stream(CODES[:256], 128)
    played = rig.play(target, script.temperature(-299).stream(CODES[:128], 128))
    assert [frame.temperature for frame in played.frames] == [21.5, None, None]


def test_a_chain_that_a_board_cannot_compute_goes_as_raw_samples(build, target):
    rig = build(FFT)
    played = rig.play(target, Script(rig).stream(CODES[:64], 64))
    assert [frame.coefficients for frame in played.frames] == [None]
    assert len(played.through(rig.chain)[1]) == 4
    assert "cannot go alone" in " ".join(*rig.play(target, Script(rig, "coefficients")).lines)


@pytest.mark.parametrize(
    "options", [{"max_frame": 67}, {"backlog": 0}, {"backlog": 3, "max_frame": 200}]
)
def test_buffers_too_small_to_work_with_are_refused(build, target, options):
    rig = build()
    (reason,) = rig.play(target, Script(rig, **options)).said("refused")
    assert next(iter(options)) in reason
