import time
from dataclasses import replace

import numpy as np
import pytest

from gumstream.chainfile import load_chain
from gumstream.connections.redis import open_redis
from gumstream.grafana import intervals, live
from gumstream.grafana.intervals import Feeds, Interval
from gumstream.grafana.lines import lines
from gumstream.grafana.live import Live
from gumstream.grafana.server import Grafana, GrafanaError
from gumstream.slugs import slug
from gumstream.store.reader import Reader
from tests.grafana.standin import HANG, LOGIN_PAGE, parse_line
from tests.support.needs import EXAMPLES
from tests.support.servers import redis_cluster, wait_until
from tests.support.stored import rig_frames, store_frames, unbroken

CHAIN = EXAMPLES / "rig-sine.toml"


@pytest.fixture(autouse=True)
def _always_due(monkeypatch):
    monkeypatch.setattr(intervals, "_ROSTER_SECONDS", 0)
    monkeypatch.setattr(intervals, "_REST", 0)
    monkeypatch.setattr(live, "OUTPUTS_A_SECOND", float("inf"))
    monkeypatch.setattr(live, "_CARRY_SECONDS", float("inf"))


def started(grafana, client, wanted=(), most=50):
    bridge = Live(grafana, Feeds(Reader(client), wanted, most), 0.5)
    bridge.step()
    return bridge


def burst():
    """The noise is ten times as loud for one frame, long before the end."""
    frames = rig_frames(40)
    extra = np.random.default_rng(1).integers(-20, 21, 1000)
    frames[10] = replace(frames[10], samples=(frames[10].samples + extra).astype(np.uint16))
    return frames


def windows(frames):
    return [record for record in unbroken(load_chain(CHAIN), frames) if record["type"] == "window"]


def column(points, field):
    return [point.fields[field] for point in points if "output" in point.tags]


def with_algorithm(folder, algorithm, unit="V"):
    text = CHAIN.read_text().replace('unit = "V"', f'unit = "{unit}"')
    path = folder / "chain.toml"
    path.write_text(text.partition("[algorithm]")[0] + "[algorithm]\n" + algorithm)
    return path


def test_a_push_has_each_outputs_newest_value_and_its_peaks(standin, grafana, store):
    bridge = started(grafana, store.client)
    store_frames(store.client, CHAIN, "rig", burst())
    before = time.time_ns()
    assert bridge.step()

    (points,) = standin.pushes
    records = windows(burst())
    expanded, values = (np.array([record[key] for record in records]) for key in ("U", "values"))
    assert (expanded.max(axis=0) > 2 * expanded[-1]).any()
    assert column(points, "U") == expanded.max(axis=0).tolist()
    assert column(points, "value") == values[-1].tolist()
    assert column(points, "min") == values.min(axis=0).tolist()
    assert column(points, "max") == values.max(axis=0).tolist()
    names = load_chain(CHAIN).algorithm.outputs.names
    assert [point.tags for point in points[1:]] == [
        {"device": "rig", "output": name, "unit": "V"} for name in names
    ]
    assert len(standin.channels["stream/gumstream/rig-D1-0"]) == 64
    assert all(before <= point.time <= time.time_ns() for point in points)

    (status,) = standin.channels["stream/gumstream/rig-status"]
    assert status.fields["windows"] == len(records)
    assert status.fields["transient"] == sum("transient" in r["flags"] for r in records) > 0
    assert status.fields["age"] == pytest.approx(status.time / 1e9 - records[-1]["time"], abs=1e-3)


def test_each_window_counts_in_one_push_only(standin, grafana, store):
    bridge, frames = started(grafana, store.client), burst()
    for part in (frames[:30], frames[30:]):
        store_frames(store.client, CHAIN, "rig", part)
        assert bridge.step()
        assert not bridge.step()
    later = windows(frames)[len(windows(frames[:30])) :]
    assert column(standin.pushes[1], "U") == np.max([r["U"] for r in later], axis=0).tolist()
    assert standin.pushes[1][0].fields["windows"] == len(later)


def test_what_was_stored_before_the_start_is_not_passed_off_as_new(standin, grafana, store):
    store_frames(store.client, CHAIN, "rig", burst())
    started(grafana, store.client)
    assert column(standin.pushes[0], "U") == windows(burst())[-1]["U"]


@pytest.mark.parametrize("fault", [401, 403, 429, 503, 302, HANG, LOGIN_PAGE])
def test_a_short_outage_hides_no_peak(standin, grafana, impatient, store, fault):
    feeds, frames = Feeds(Reader(store.client), (), 50), burst()
    feeds.read()
    store_frames(store.client, CHAIN, "rig", frames[:30])
    standin.faults["push"].append(fault)
    with pytest.raises(GrafanaError, match="cannot push to Live"):
        Live(impatient if fault == HANG else grafana, feeds, 0.5).step()
    wait_until(lambda: not standin.faults["push"])
    store_frames(store.client, CHAIN, "rig", frames[30:])
    Live(grafana, feeds, 0.5).step()
    (points,) = standin.pushes
    assert column(points, "U") == np.max([r["U"] for r in windows(frames)], axis=0).tolist()


def test_after_a_long_outage_it_goes_on_from_the_present(standin, grafana, store, monkeypatch):
    bridge = started(grafana, store.client)
    store_frames(store.client, CHAIN, "rig", burst())
    standin.faults["push"].append(503)
    with pytest.raises(GrafanaError):
        bridge.step()
    monkeypatch.setattr(live, "_CARRY_SECONDS", -1)
    bridge.step()
    assert column(standin.pushes[0], "U") == windows(burst())[-1]["U"]


def test_a_body_that_gets_500_is_dropped_and_the_others_go(standin, grafana, store, tmp_path):
    chain = with_algorithm(tmp_path, 'type = "fft"\nwindow = 4096')
    bridge = started(grafana, store.client)
    store_frames(store.client, chain, "rig", rig_frames(5))
    standin.faults["push"].append(500)
    with pytest.raises(GrafanaError, match="answers 500"):
        bridge.step()
    assert not bridge.step()
    assert bridge.totals == {"pushes": len(standin.pushes), "dropped_pushes": 1}
    assert "stream/gumstream/rig-Im-2000" in standin.channels


def test_many_outputs_are_split_and_pushed_less_often(
    standin, grafana, store, tmp_path, monkeypatch
):
    monkeypatch.setattr(live, "OUTPUTS_A_SECOND", 2)
    chain, frames = with_algorithm(tmp_path, 'type = "fft"\nwindow = 4096'), rig_frames(10)
    bridge = started(grafana, store.client)
    store_frames(store.client, chain, "rig", frames[:5])
    assert bridge.step()
    assert len(standin.pushes) > 1
    outputs = [
        point.tags["output"] for push in standin.pushes for point in push[:] if "U" in point.fields
    ]
    assert tuple(outputs) == load_chain(chain).algorithm.outputs.names
    assert [p.tags["output"] for p in standin.channels["stream/gumstream/rig-Re-300"]] == [
        f"Re[{n}]" for n in range(300, 400)
    ]
    in_each = [{point.measurement for point in push} for push in standin.pushes]
    assert sum(map(len, in_each)) == len(standin.channels)
    store_frames(store.client, chain, "rig", frames[5:])
    assert not bridge.step()


def test_windows_of_an_older_chain_do_not_take_the_new_unit(standin, grafana, store, tmp_path):
    bridge, frames = started(grafana, store.client), rig_frames(9)
    store_frames(store.client, CHAIN, "rig", frames[:3])
    bridge.step()
    store_frames(store.client, CHAIN, "rig", frames[3:6])
    store_frames(
        store.client,
        with_algorithm(tmp_path, 'type = "rms"\nwindow = 500', "m/s²"),
        "rig",
        frames[6:],
    )
    bridge.step()
    status, point = standin.pushes[1]
    assert point.tags["unit"] == "m/s²"
    assert 0 < status.fields["windows"] <= 7


def test_names_stay_text(standin, grafana, store):
    names = ["a b,c=d", 'x" U=9 1', "back\\", "<b>Ω</b>", "a:b", "a_b", "a.b", "é" * 64, "rig-D1-0"]
    bridge = started(grafana, store.client)
    for name in names:
        store_frames(store.client, CHAIN, name, rig_frames(1))
    bridge.step()
    assert len(standin.channels) == 7 * len(names)
    for name in names:
        points = standin.channels[f"stream/gumstream/{slug(name)}-A5-0"]
        assert {point.tags["device"] for point in points} == {name.replace("\\", "%5C")}
        assert all(list(point.fields) == ["U", "value", "min", "max"] for point in points)


def test_no_name_can_take_anothers_slug():
    assert slug("pump-3_a") == "pump-3_a"
    assert slug(slug("pump 3")) != slug("pump 3") != slug("pump.3")


@pytest.mark.parametrize(("unit", "tag"), [("", "1"), ("a\nb c", "a%0Ab c")])
def test_odd_units_and_overflows_make_no_malformed_line(store, unit, tag):
    store_frames(store.client, CHAIN, "rig", rig_frames(1))
    reader = Reader(store.client)
    interval = Interval.begin(replace(reader.info("rig").chain, unit=unit))
    interval.add(reader.blocks_since("rig"))
    interval.expanded[0], interval.newest[1] = np.nan, np.inf
    _, *points = map(parse_line, lines("rig", interval, time.time_ns()))
    assert (len(points), points[0].tags) == (126, {"device": "rig", "output": "A5[2]", "unit": tag})


@pytest.mark.parametrize(("wanted", "pushed", "omitted"), [((), "ab", 1), (("c", "d"), "c", 0)])
def test_the_devices_are_bounded_and_can_be_chosen(
    standin, grafana, store, wanted, pushed, omitted
):
    for name in ("c", "b", "a", "a-retired"):
        store_frames(store.client, CHAIN, name, rig_frames(1))
    store.client.hset("gumstream:{a-retired}:info", "last_seen", time.time() - 3600)
    feeds = Feeds(Reader(store.client), wanted, 2)
    Live(grafana, feeds, 0.5).step()
    assert {point.tags["device"] for point in standin.pushes[0]} == set(pushed)
    assert feeds.omitted == omitted


def test_on_a_cluster(standin, grafana):
    with redis_cluster() as nodes:
        client = open_redis(nodes[0].url)
        bridge = started(grafana, client)
        for name in "abcdef":
            store_frames(client, CHAIN, name, rig_frames(2))
        assert all(node.client.keys("*:windows") for node in nodes)
        wait_until(bridge.step)
    counts = [p.fields["windows"] for p in standin.pushes[0] if "windows" in p.fields]
    assert counts == [2000 // 128] * 6


def test_a_grafana_that_is_not_there(grafana, store, standin):
    standin.__exit__()
    store_frames(store.client, CHAIN, "rig", rig_frames(1))
    with pytest.raises(GrafanaError, match="connection refused; start Grafana, or mend --url"):
        started(Grafana(standin.url, role="Editor", timeout=30), store.client)
