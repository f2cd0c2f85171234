"""What one release left in Redis, the next must read and go on from.

`python -m tests.store.test_layout` writes the fixture of a new layout. Those of released ones stay.
"""

import re
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from redis.crc import key_slot

from gumstream.packing import pack, unpack
from gumstream.store.health import Heartbeat, services
from gumstream.store.layout import LAYOUT, VERSION, StoreError, device_key
from gumstream.store.reader import Reader
from gumstream.store.writer import Writer
from gumstream.wire.frame import Frame
from tests.support.needs import EXAMPLES, ROOT, tool
from tests.support.servers import EmbeddedRedis
from tests.support.stored import START, devices, messages, rig_frames, store_frames

FIXTURES = Path(__file__).with_name("fixtures")
CHAIN = """
samples = { rate = 100, unit = "V", limits = [-2, 2] }
signal = { kind = "dc" }
tracking = { span = 1024 }
algorithm = { type = "dwt", wavelet = "haar", levels = 1, window = 32 }
[[stage]]
name = "front"
errors = [{ name = "noise", kind = "random", std = 1e-3 }]
"""


def frames():
    """Twenty of 64 samples, with a clipped sample. The seventh is lost."""
    samples = np.random.default_rng(1).normal(1, 1e-3, (20, 64))
    samples[3, 5] = 2
    sent = [Frame(1, 64 * n, row, temperature=20.0) for n, row in enumerate(samples)]
    return [replace(sent[0], time=START), *sent[1:6], *sent[7:]]


def fill(client, chain):
    chain.write_text(CHAIN)
    core = devices(client, chain)
    for batch in (frames()[:5], [b"junk"], frames()[5:9]):
        core.store(messages("a", batch))
    core.release()
    Heartbeat(client, "estimator").beat({"devices": 1}, ["a problem"])


def contents(client):
    read = {
        b"string": client.get,
        b"hash": client.hgetall,
        b"set": lambda key: sorted(client.smembers(key)),
        b"list": lambda key: client.lrange(key, 0, -1),
        b"stream": client.xrange,
    }
    return {key: [kind := client.type(key), read[kind](key)] for key in sorted(client.keys())}


def restore(client, keys):
    for key, (kind, value) in keys.items():
        if kind == b"stream":
            for cursor, fields in value:
                client.xadd(key, fields, cursor)
        elif kind == b"hash":
            client.hset(key, mapping=value)
        elif kind == b"string":
            client.set(key, value)
        else:
            (client.sadd if kind == b"set" else client.rpush)(key, *value)


def fixture(version):
    return unpack((FIXTURES / f"layout-{version}.msgpack").read_bytes())


def names(keys):
    """Each key's type, and the names of its fields."""
    fields = {b"hash": set, b"stream": lambda entries: set().union(*(e[1] for e in entries))}
    return {key: (kind, fields.get(kind, type)(value)) for key, (kind, value) in keys.items()}


def test_layout_1_is_read_and_gone_on_from(client, tmp_path, caplog, monkeypatch):
    saved = fixture(1)
    restore(client, saved["keys"])
    reader = Reader(client)
    assert list(reader.records("a")) == saved["records"]
    assert {record["type"] for record in saved["records"]} == {"window", "alert"}
    info = reader.require("a")
    assert (info.windows, info.counts["lost_samples"], info.refused) == (18, 64, {"malformed": 1})
    assert (info.site, info.chain.outputs.names[0]) == ("lab", "A1[0]")
    assert reader.latest("a").window.record() == saved["records"][-1]
    first = reader.summaries_since("a")[0]
    assert (first.time, first.windows, first.unit) == (int(START), 3, "V")
    with monkeypatch.context() as patch:
        patch.setattr("gumstream.store.health._FORGOTTEN_AFTER", np.inf)
        assert [health.problems for health in services(client)] == [["a problem"]]

    (chain := tmp_path / "chain.toml").write_text(CHAIN)
    devices(client, chain).store(messages("a", frames()[8:]))
    assert "afresh" not in caplog.text
    counts = reader.require("a").counts
    assert (counts["windows"], counts["duplicates"], counts["gaps"]) == (38, 1, 1)


def test_what_is_written_today_is_the_fixture_s_layout_and_is_documented(client, tmp_path):
    fill(client, tmp_path / "chain.toml")
    written = names(contents(client))
    assert written == names(fixture(VERSION)["keys"])
    page = (ROOT / "docs" / "redis.md").read_text()
    for key in written:
        assert f"`{key.decode().replace('{a}', '{ID}')}`" in page
    for field in written[device_key("a", "info").encode()][1]:
        assert f"`{re.sub(':.*', ':REASON', field.decode())}`" in page


def test_the_page_s_examples_read_and_remove_a_device(client, server, monkeypatch):
    page = (ROOT / "docs" / "redis.md").read_text()
    store_frames(client, EXAMPLES / "rig-sine.toml", "rig-1", rig_frames(2))
    monkeypatch.setattr("redis.Redis", lambda: client)
    exec(re.findall(r"```python\n(.*?)```", page, re.S)[0], found := {})
    last = list(Reader(client).records("rig-1"))[-1]
    assert (found["values"][-1].tolist(), found["expanded"].tolist()) == (last["values"], last["U"])
    removal = re.findall(r"```sh\n(.*?)```", page, re.S)[-1]
    here = f"{tool('redis-cli')} -p {server.port}"
    subprocess.run(["bash", "-ec", removal.replace("redis-cli", here)], check=True)
    assert set(client.keys()) <= {LAYOUT.encode(), device_key("rig-1", "lease").encode()}


def test_another_layout_is_refused_by_readers_and_writers(client):
    client.set(LAYOUT, VERSION + 1)
    for opener in (Reader, lambda client: Writer(client, "test")):
        with pytest.raises(StoreError, match=f"layout {VERSION + 1}.*upgrade"):
            opener(client)


def test_a_device_s_keys_share_a_slot_and_collide_with_no_other_s():
    ids = ["a", "}", "{}", "a}:info", "%7D", "ü b", "alerts"]
    for device in ids:
        assert len({key_slot(device_key(device, p).encode()) for p in ("info", "windows")}) == 1
    assert len({device_key(device, "info") for device in ids}) == len(ids)


if __name__ == "__main__":
    with EmbeddedRedis() as server, tempfile.TemporaryDirectory() as folder:
        fill(server.client, Path(folder) / "chain.toml")
        saved = {"keys": contents(server.client), "records": [*Reader(server.client).records("a")]}
        (FIXTURES / f"layout-{VERSION}.msgpack").write_bytes(pack(saved))
