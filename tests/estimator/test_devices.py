"""The estimator's core against a real Redis. Faults that need processes are in test_faults.py."""

import itertools
import json
import time
from dataclasses import replace

import numpy as np
import pytest
import redis

from gumstream import load_chain
from gumstream.engine.device import DeviceEngine
from gumstream.estimator.device import Message
from gumstream.store.layout import StoreError, device_key
from gumstream.store.reader import Reader
from gumstream.store.writer import Writer, request_baseline_reset
from gumstream.wire.codec import encode_frame
from gumstream.wire.frame import Frame
from gumstream.wire.topics import STATUS, Topic
from tests.support.servers import wait_until
from tests.support.stored import START, as_records, devices, messages, rig_frames, unbroken

FRAMES = rig_frames(240, louder_from=170)


def records(client, device="a"):
    return list(Reader(client).records(device))


def go_back_to(client, dumps):
    client.flushall()
    for key, dump in dumps.items():
        client.restore(key, 0, dump)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_new_process_at_any_frame_gives_the_windows_and_alerts_of_an_unbroken_run(client, rig):
    cuts = [0, 1, 3, 60, 130, 131, 172, 185, 240]
    for start, end in itertools.pairwise(cuts):
        again = max(start - 2, 0)  # stored, but not yet acknowledged
        devices(client, rig).store(messages("a", FRAMES[again:end]))
    expected = unbroken(load_chain(rig), FRAMES)
    assert any(record["type"] == "alert" for record in expected)
    assert records(client) == expected
    info = Reader(client).info("a")
    assert (info.windows, info.counts["duplicates"], info.counts["gaps"]) == (1875, 13, 0)
    summaries = Reader(client).summaries_since("a")
    assert [summary.time for summary in summaries] == [int(START) + n for n in range(5)]
    assert [summary.windows for summary in summaries] == [282, 375, 375, 375, 375]


def test_the_journal_stays_short(client, rig):
    core = devices(client, rig)
    for frame in rig_frames(60, 8192):
        core.store(messages("a", [frame]))
        assert sum(map(len, client.lrange(device_key("a", "journal"), 0, -1))) < 400_000


def test_a_device_with_no_time_keeps_its_anchor_across_a_restart(client, rig):
    frames = [replace(frame, time=None) for frame in FRAMES[:4]]
    first = messages("a", frames[:2])
    devices(client, rig).store(first)
    devices(client, rig).store([replace(m, arrival=5.0) for m in messages("a", frames[2:])])
    times = [record["time"] for record in records(client)]
    assert abs(times[0] - first[0].arrival) < 0.1
    assert np.diff(times) == pytest.approx(128 / 48000, abs=1e-6)


def test_a_write_whose_reply_was_lost_is_not_made_twice(client, rig, monkeypatch):
    real, lost = redis.client.Pipeline.execute, []

    def execute(pipeline, **options):
        replies = real(pipeline, **options)
        if options and len(lost) < 2:
            lost.append(replies)
            raise redis.TimeoutError
        return replies

    core = devices(client, rig, stalled=lambda error: None)
    core.store(messages("a", FRAMES[:5]))
    monkeypatch.setattr(redis.client.Pipeline, "execute", execute)
    core.store(messages("a", FRAMES[5:10]))
    assert len(lost) == core.totals["store_errors"] == 2
    assert records(client) == unbroken(load_chain(rig), FRAMES[:10])
    assert Reader(client).info("a").counts["duplicates"] == 0


def test_what_redis_lost_of_the_last_seconds_is_made_good(client, rig):
    core = devices(client, rig, lease=600)
    core.store(messages("a", FRAMES[:10]))
    earlier = {key: client.dump(key) for key in client.scan_iter()}
    core.store(messages("a", FRAMES[10:20]))
    go_back_to(client, earlier)
    core.store(messages("a", FRAMES[20:30]))
    assert records(client) == unbroken(load_chain(rig), FRAMES[:30])
    assert Reader(client).info("a").counts["duplicates"] == 0


def test_what_redis_lost_beyond_that_is_a_counted_gap(client, rig):
    core = devices(client, rig)
    old = [replace(m, arrival=time.time() - 60) for m in messages("a", FRAMES[:20])]
    core.store(old[:10])
    earlier = {key: client.dump(key) for key in client.scan_iter()}
    core.store(old[10:])
    go_back_to(client, earlier)
    core.store(messages("a", FRAMES[20:30]))
    assert records(client) == unbroken(load_chain(rig), FRAMES[:10] + FRAMES[20:30])
    assert Reader(client).info("a").counts["lost_samples"] == 10_000


def test_an_edited_chain_is_taken_up_and_survives_a_restart(client, rig):
    before, core = load_chain(rig), devices(client, rig)
    core.store(messages("a", FRAMES[:10]))
    edit(rig, "confidence = 0.95", "confidence = 0.99")
    after = load_chain(rig)
    core.tend()
    assert Reader(client).info("a").chain.version == after.version
    core.store(messages("a", FRAMES[10:15]))
    edit(rig, "levels = 5", "levels = 4")  # while no estimator runs
    last = load_chain(rig)
    devices(client, rig).store(messages("a", FRAMES[15:20]))

    engine, results = DeviceEngine(before), []
    for number, frame in enumerate(FRAMES[:20]):
        if number in (10, 15):
            engine.change_chain(after if number == 10 else last)
        results += engine.push(frame, START)
    stored = records(client)
    assert stored == as_records(results)
    assert len({record["chain"] for record in stored}) == 3


def test_a_restart_with_another_method_goes_on_from_the_same_sample(client, rig):
    devices(client, rig).store(messages("a", FRAMES[:10]))
    devices(client, rig, method="gum").store(messages("a", FRAMES[10:20]))
    assert [record["index"] for record in records(client)] == list(range(0, 19_968, 128))
    assert Reader(client).latest("a").budget.method == "gum"


def test_bad_frames_are_counted_by_reason_and_disturb_nothing(client, rig, caplog):
    bad = [
        b"\xff\x00junk",
        encode_frame(FRAMES[3])[:-7],
        b" " * (2 << 20),
        b'{"boot": 1, "index": 3000, "samples": [1, NaN]}',
        json.dumps({"boot": 1, "index": 3000, "samples": [1e300]}).encode(),
    ]
    mixed = messages("bad", [*FRAMES[:3], *bad, *FRAMES[3:6]])
    devices(client, rig).store([*mixed[:5], *messages("b", FRAMES[:6]), *mixed[5:]])
    assert records(client, "bad") == records(client, "b") == unbroken(load_chain(rig), FRAMES[:6])
    info = Reader(client).info("bad")
    reasons = ("malformed", "truncated", "oversized", "non-finite", "unusable")
    assert info.refused == dict.fromkeys(reasons, 1)
    assert "1e+300" in info.last_refusal
    assert all(f"({reason}," in caplog.text for reason in reasons)


def test_a_device_with_no_chain_is_shown_and_served_once_it_has_one(client, rig):
    core = devices(client, rig.parent)
    core.store(messages("a", FRAMES[:2]))
    info = Reader(client).info("a")
    assert (info.chain, info.refused, info.site) == (None, {"no chain": 2}, "lab")
    rig.rename(rig.with_name("a.toml"))
    core.tend()
    core.store(messages("a", FRAMES[2:4]))
    assert records(client) == unbroken(load_chain(rig.with_name("a.toml")), FRAMES[2:4])


def test_the_status_is_kept(client, rig):
    core = devices(client, rig)
    for payload, status in ((b"online", "online"), (b"offline", "offline"), (b"", None)):
        core.store([Message(Topic("lab", "a", STATUS), payload, time.time())])
        info = Reader(client).info("a")
        assert (info.status, info.last_seen) == (status, None)


def test_frames_end_an_offline_status_unless_they_may_have_been_sent_before_it(client, rig):
    core, now = devices(client, rig), time.time()

    def status_after(frame, seconds):
        will = Message(Topic("lab", "a", STATUS), b"offline", now)
        core.store([will, replace(messages("a", [frame])[0], arrival=now + seconds)])
        return Reader(client).info("a").status

    assert status_after(FRAMES[0], 0) is None
    assert status_after(FRAMES[1], 0.1) == "offline"
    assert status_after(FRAMES[1], 9) == "offline"
    assert status_after(FRAMES[2], 9) is None
    assert status_after(replace(FRAMES[0], boot=2), 0) is None


def test_a_frame_that_would_give_too_many_values_is_refused(client, rig):
    edit(rig, "window = 128", "window = 128\nhop = 1")
    devices(client, rig).store(messages("a", [*rig_frames(1, 65_537), FRAMES[0]]))
    info = Reader(client).info("a")
    assert (info.refused, info.windows) == ({"oversized": 1}, 873)
    assert "at most 65536 in a frame" in info.last_refusal


@pytest.fixture
def brittle(monkeypatch):
    """An engine that fails halfway through any frame whose temperature is 66 °C."""
    real, calls = DeviceEngine.push, []

    def push(engine, frame, arrival):
        results = real(engine, frame, arrival)
        if frame.temperature == 66:
            calls.append(frame)
            raise ZeroDivisionError("a bug")
        return results

    monkeypatch.setattr(DeviceEngine, "push", push)
    return calls


@pytest.mark.usefixtures("brittle")
def test_a_frame_that_breaks_the_engine_is_refused_and_leaves_no_trace(client, rig):
    core = devices(client, rig)
    core.store(messages("a", FRAMES[:2]))
    poison = replace(FRAMES[4], temperature=66.0)
    core.store(messages("a", [*FRAMES[2:4], poison, *FRAMES[4:8]]) + messages("b", FRAMES[:8]))
    assert records(client, "a") == records(client, "b") == unbroken(load_chain(rig), FRAMES[:8])
    info = Reader(client).info("a")
    assert info.refused == {"internal": 1}
    assert "ZeroDivisionError" in info.last_refusal


def test_a_device_that_keeps_breaking_its_engine_is_set_aside(client, rig, brittle):
    poison = [replace(frame, temperature=66.0) for frame in FRAMES[:50]]
    devices(client, rig).store(messages("a", poison) + messages("b", FRAMES[:8]))
    assert len(brittle) == 3
    assert Reader(client).info("a").refused == {"internal": 50}
    assert Reader(client).info("b").windows == 62


def test_ruined_keys_stop_no_other_device(client, rig):
    devices(client, rig).store(messages("a", FRAMES[:2]))
    client.set(device_key("a", "checkpoint"), b"junk")
    client.set(device_key("b", "windows"), b"not a stream")
    client.set(device_key("c", "info"), b"not a hash")
    core = devices(client, rig)
    core.store([message for name in "abcd" for message in messages(name, FRAMES[2:4])])
    infos = Reader(client).infos(["a", "d"])
    assert [info.windows for info in infos] == [15 + 15, 15]
    assert core.totals["refused"] == 4
    assert "cannot be stored" in core.problems[0]


def test_devices_beyond_the_limit_are_refused(client, rig):
    core = devices(client, rig, limit=2)
    core.store([message for name in "abcab" for message in messages(name, FRAMES[:1])])
    assert Reader(client).devices() == ["a", "b"]
    assert core.totals["refused"] == 1
    assert "--max-devices" in core.problems[0]


def test_a_second_estimator_stands_by_and_takes_over_without_a_gap(client, rig):
    first, second = devices(client, rig, "first", 600), devices(client, rig, "second", 1.0)
    first.store(messages("a", FRAMES[:5]))
    second.store(messages("a", FRAMES[:9]))
    assert '"first"' in second.problems[0]
    assert Reader(client).info("a").windows == 39
    client.delete(device_key("a", "lease"))  # as when it runs out
    wait_until(lambda: second.tend() or Reader(client).info("a").estimator == "second")
    client.persist(device_key("a", "lease"))
    first.store(messages("a", FRAMES[5:12]))  # it had only been asleep
    assert records(client) == unbroken(load_chain(rig), FRAMES[:9])


def test_two_estimators_of_one_name_cannot_corrupt_a_device(client, rig):
    twins = devices(client, rig), devices(client, rig)
    reached, random = [0, 0], np.random.default_rng(1)
    while min(reached) < 40:
        which, count = random.integers(2), random.integers(1, 6)
        twins[which].store(messages("a", FRAMES[:40][reached[which] : reached[which] + count]))
        reached[which] += count
    assert records(client) == unbroken(load_chain(rig), FRAMES[:40])


def test_a_clean_stop_hands_devices_over_at_once(client, rig):
    core = devices(client, rig, "first", 600)
    core.store(messages("a", FRAMES[:1]))
    assert Writer(client, "second").load("a") == "first"
    core.release()
    assert Writer(client, "second").load("a") != "first"


def test_a_baseline_reset_takes_effect_before_the_next_frame_and_once(client, rig):
    with pytest.raises(StoreError, match='no device "a"'):
        request_baseline_reset(client, "a")
    core = devices(client, rig)
    core.store(messages("a", FRAMES[:215]))
    request_baseline_reset(client, "a")
    assert Reader(client).info("a").reset_pending
    core.store(messages("a", FRAMES[215:225]))
    assert not Reader(client).info("a").reset_pending
    devices(client, rig).store(messages("a", FRAMES[225:]))

    engine = DeviceEngine(load_chain(rig))
    results = [result for frame in FRAMES[:215] for result in engine.push(frame, START)]
    engine.reset_baseline()
    results += [result for frame in FRAMES[215:] for result in engine.push(frame, START)]
    assert records(client) == as_records(results) != unbroken(load_chain(rig), FRAMES)


def test_redelivery_across_a_reboot_and_lone_readings_changes_nothing(client, rig):
    frames = []
    for boot in (1, 2):
        for frame in FRAMES[:4]:
            reading = Frame(boot, frame.index + 1000, temperature=20 + frame.index / 1000)
            frames += [replace(frame, boot=boot, temperature=None), reading]
    devices(client, rig).store(messages("a", frames[:14]))
    devices(client, rig).store(messages("a", frames[1:11] + frames[14:]))
    assert records(client) == unbroken(load_chain(rig), frames)
    assert Reader(client).info("a").counts["reboots"] == 1
