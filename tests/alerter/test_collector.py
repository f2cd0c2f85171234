import json
from pathlib import Path

from gumstream.store import alerts
from gumstream.store.alerts import AlertKeeper
from gumstream.store.layout import DEVICES, device_key
from gumstream.store.reader import Reader
from tests.support.needs import EXAMPLES
from tests.support.stored import rig_frames, store_frames

RIG = EXAMPLES / "rig-sine.toml"


def states(desk, device=None):
    return [kept.alert.state for kept in desk.log.history(device, 2000)]


def test_alerts_are_kept_once_whoever_collects_them(desk):
    first, second = desk.collector, desk.new_collector()
    for collector, state in ((first, "firing"), (second, "resolved"), (first, "firing")):
        desk.store("a{1}", state)
        assert collector.collect()
        assert not first.collect()
        assert not second.collect()
    desk.raise_("b", "firing", "resolved")
    fired, resolved, again = desk.log.history("a{1}")
    assert (resolved.resolves, fired.site) == (fired.id, "lab")
    assert len({kept.id for kept in desk.log.history()}) == 5
    assert desk.log.active() == [again]


def test_of_two_writers_from_one_state_the_second_fails(desk):
    first, second = AlertKeeper(desk.client), AlertKeeper(desk.client)
    assert first.keep([], {"a": "1-1"})
    assert not second.keep([], {"a": "2-2"})
    assert AlertKeeper(desk.client).collected == {"a": "1-1"}


def test_a_long_backlog_is_taken_in_order(desk):
    desk.store("a", *["firing", "resolved"] * 300)
    while desk.collector.collect():
        pass
    times = [kept.alert.time for kept in desk.log.history(count=2000)]
    assert (times, desk.log.active()) == (list(range(1, 601)), [])


def test_holes_in_a_device_s_stream_leave_no_alert_unpaired(desk):
    desk.raise_("a", "resolved", "firing", subject="D1")
    desk.raise_("a", "firing", subject="D2")
    assert states(desk) == ["firing", "resolved", "firing"]
    assert [kept.alert.subject for kept in desk.log.active()] == ["D2"]


def test_a_damaged_device_does_not_hold_up_the_others(desk, caplog):
    desk.store("a")
    desk.client.set(device_key("a", "alerts"), "not a stream")
    desk.store("b")
    desk.client.xadd(device_key("b", "alerts"), {"alert": "{"}, "1-1")
    desk.raise_("b", "firing")
    assert [kept.device for kept in desk.log.active()] == ["b"]
    assert "cannot be read" in caplog.text


def test_the_alerts_of_a_device_that_is_removed_end(desk):
    desk.raise_("a", "firing")
    desk.client.srem(DEVICES, "a")
    desk.collector.collect()
    assert "no longer holds" in desk.log.history()[-1].alert.message
    assert (desk.log.active(), desk.log.history()[-1].site) == ([], "lab")


def test_history_is_bounded(desk, monkeypatch):
    monkeypatch.setattr(alerts, "KEPT", 6)
    monkeypatch.setattr(alerts, "KEPT_A_DEVICE", 4)
    desk.raise_("a", *["firing", "resolved"] * 5)
    assert (len(states(desk)), len(states(desk, "a"))) == (6, 4)


def test_a_full_redis_still_takes_alerts_and_one_about_itself(desk):
    desk.store("a", "firing")
    desk.client.config_set("maxmemory", 1000)
    desk.collector.collect()
    assert {kept.alert.rule for kept in desk.log.active()} == {"clipping", "redis_full"}
    assert desk.log.join("new") == desk.log.end()
    assert desk.log.claim("new", "me", 1)
    desk.log.mark_delivered("new", "5-5")
    assert desk.log.delivered("new") == "5-5"


def test_an_alert_of_layout_1_is_read(desk):
    entry = (Path(__file__).parent / "fixtures" / "alert-1.json").read_text()
    desk.client.xadd("gumstream:{alerts/all}:log", {"alert": entry})
    (kept,) = desk.log.history()
    assert kept.record() == {"type": "alert", **json.loads(entry).pop("alert")} | {
        "id": "5f0c1e7a9b3d42c68e17a0d4",
        "device": "rig-1",
        "site": "lab",
        "resolves": None,
    }


def test_reset_baseline_ends_the_alert_and_accepts_the_new_noise(desk, cli):
    frames = rig_frames(260, louder_from=60)
    store_frames(desk.client, RIG, "rig", frames[:120])
    desk.collector.collect()
    assert [kept.alert.rule for kept in desk.log.active()] == ["noise_drift"]
    assert cli("reset-baseline", "--redis", desk.url, "--device", "rig").status == 0
    assert desk.log.excused() == {}
    store_frames(desk.client, RIG, "rig", frames[120:])
    desk.collector.collect()
    assert states(desk) == ["firing", "resolved"]
    assert not Reader(desk.client).info("rig").reset_pending
    refused = cli("reset-baseline", "--redis", desk.url, "--device", "rog")
    assert (refused.status, 'did you mean "rig"' in refused.err) == (2, True)
