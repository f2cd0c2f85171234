"""The stored windows and summaries, and `export`."""

import csv
import json
import math

import numpy as np
import pytest

from gumstream import load_chain
from gumstream.store.health import Heartbeat, services
from gumstream.store.layout import StoreError, device_key
from gumstream.store.reader import Reader
from gumstream.store.summaries import MOST_BANDS
from gumstream.store.writer import Retention
from tests.support.needs import EXAMPLES
from tests.support.servers import HOST, free_port
from tests.support.stored import devices, messages, rig_frames, store_frames, unbroken

RIG = EXAMPLES / "rig-sine.toml"
FRAMES = rig_frames(100)


def edited(tmp_path, *changes):
    text = RIG.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (path := tmp_path / "edited.toml").write_text(text)
    return path


def test_a_summary_is_the_statistics_of_its_second(client):
    store_frames(client, RIG, "a", FRAMES)
    reader = Reader(client)
    windows = [record for record in reader.records("a") if record["type"] == "window"]
    summaries = reader.summaries_since("a")
    assert len(summaries) == 2
    for summary in summaries:
        inside = [window for window in windows if math.floor(window["time"]) == summary.time]
        values, expanded = (np.array([window[key] for window in inside]) for key in ("values", "U"))
        assert summary.windows == len(inside)
        assert summary.flags.get("settling", 0) == sum("settling" in w["flags"] for w in inside)
        for name, band in load_chain(RIG).algorithm.outputs.slices.items():
            v, u = values[:, band], expanded[:, band]
            expected = (u.max(), u.mean(), v.min(), v.max())
            assert tuple(vars(summary.bands[name]).values()) == pytest.approx(expected, rel=1e-12)
    assert reader.last_summaries("a", 1) == reader.summaries_since("a", summaries[0].cursor)
    _, fields = client.xrange(device_key("a", "summaries"))[0]
    assert all(math.isfinite(float(value)) for value in fields.values())


def test_the_latest_window_has_its_whole_budget(client):
    store_frames(client, RIG, "a", FRAMES[:10])
    reader = Reader(client)
    latest = reader.latest("a")
    assert latest.window.record() == unbroken(load_chain(RIG), FRAMES[:10])[-1]
    assert sum(line.share for line in latest.window["D3[7]"].sources) == pytest.approx(1)
    assert latest.tones[0].frequency == pytest.approx(4321.7, abs=0.01)
    blocks = reader.last_blocks("a", 20)
    assert sum(map(len, blocks[1:])) < 20 <= sum(map(len, blocks))
    assert [b.cursor for b in reader.blocks_since("a", blocks[0].cursor)] == [
        block.cursor for block in blocks[1:]
    ]


def test_history_is_bounded_and_export_says_so(client, server, cli):
    devices(client, RIG, retention=Retention(100_000, 1)).store(messages("a", FRAMES))
    sizes = [len(fields[b"block"]) for _, fields in client.xrange(device_key("a", "windows"))]
    assert sum(sizes[1:]) <= 100_000 <= sum(sizes)
    assert client.xlen(device_key("a", "summaries")) == 1
    status, out, err = cli("export", "--redis", server.url, "--device", "a", "--jsonl")
    records = [json.loads(line) for line in out.splitlines()]
    assert status == 0
    assert records == unbroken(load_chain(RIG), FRAMES)[-len(records) :]
    assert f"the last {len(records)} of 781 windows" in err


@pytest.mark.parametrize("more", [70, 150])
def test_a_reader_that_trimming_overtakes_fails_rather_than_skip(client, more):
    frames = rig_frames(400, 128)
    core = devices(client, RIG, retention=Retention(330_000))
    core.store(messages("a", frames[:200]))
    results = Reader(client).results("a")
    next(results)
    core.store(messages("a", frames[200 : 200 + more]))
    with pytest.raises(StoreError, match="faster than they were read"):
        list(results)


def test_a_chain_of_very_many_bands_is_stored_whole_and_summarised_in_part(client, tmp_path):
    text = RIG.read_text().partition("[algorithm]")[0]
    (chain := tmp_path / "packets.toml").write_text(
        text + '[algorithm]\ntype = "packets"\nwavelet = "haar"\nlevels = 10\nwindow = 1024\n'
    )
    devices(client, chain, retention=Retention(summaries=20)).store(messages("a", FRAMES[:90]))
    reader = Reader(client)
    assert reader.info("a").windows == sum(map(len, reader.blocks_since("a"))) == 87
    assert [len(summary.bands) for summary in reader.summaries_since("a")] == [MOST_BANDS]


def test_export_prints_a_summary_or_a_table_of_the_present_outputs(client, server, cli, tmp_path):
    store_frames(client, RIG, "a", FRAMES[:4])
    store_frames(client, edited(tmp_path, ("levels = 5", "levels = 2")), "a", FRAMES[4:8])
    words = ("export", "--redis", server.url, "--device", "a")
    status, out, err = cli(*words)
    assert (status, "A2" in out, "A5" in out) == (0, True, False)
    assert "31 earlier windows have other outputs" in err
    rows = list(csv.DictReader(cli(*words, "--csv", "--output", "A2[1]").out.splitlines()))
    _, out, err = cli(*words, "--jsonl")
    records = [json.loads(line) for line in out.splitlines()]
    assert (len(records), err) == (62, "")
    assert [float(row["A2[1]"]) for row in rows] == [r["values"][1] for r in records[31:]]


def test_export_says_why_it_has_nothing(client, server, cli):
    def export(url, device):
        return cli("export", "--redis", url, "--device", device, "--jsonl")

    store_frames(client, RIG, "rig-1", [b"junk"])
    status, out, err = export(server.url, "rig-1")
    assert (status, out, "its last frame was refused" in err) == (0, "", True)
    status, out, err = export(server.url, "rig1")
    assert (status, out, 'did you mean "rig-1"' in err) == (2, "", True)
    status, out, err = export(f"redis://{HOST}:{free_port()}", "rig-1")
    assert (status, out, "does not answer" in err) == (2, "", True)


def test_a_heartbeat_gets_through_to_a_full_redis(client):
    Heartbeat(client, "estimator").beat()
    client.config_set("maxmemory", 1)
    try:
        (heartbeat := Heartbeat(client, "estimator")).beat({"lag_seconds": 3}, ["full"])
    finally:
        client.config_set("maxmemory", 0)
    (health,) = services(client)
    assert (health.alive, health.figures, health.problems) == (True, {"lag_seconds": 3}, ["full"])
    heartbeat.end()
    assert services(client) == []
