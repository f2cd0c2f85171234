"""The estimator as a user first meets it: beside servers that were started with no settings."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from gumstream import load_chain
from gumstream.store.health import services
from gumstream.store.reader import Reader
from tests.support.needs import EXAMPLES, tool
from tests.support.servers import HOST, Mosquitto, RedisServer, estimator, publish, wait_until
from tests.support.stored import rig_frames

FRAMES = rig_frames(300)


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    chain = shutil.copy(EXAMPLES / "rig-sine.toml", tmp_path_factory.mktemp("chain") / "rig.toml")
    broker, redis = Mosquitto(stock=True), RedisServer()
    redis.command = [tool("redis-server"), "--bind", HOST, "--port", str(redis.port)]
    redis.command += ["--dir", str(redis.folder)]
    with broker, redis, estimator(chain, broker, redis) as service:
        reader = Reader(redis.client)
        yield SimpleNamespace(
            chain=chain,
            broker=broker,
            redis=redis,
            service=service,
            reader=reader,
            stored=lambda device, count: wait_until(
                lambda: (info := reader.info(device)) and info.windows == count and info
            ),
        )


def test_a_replay_at_full_speed_gives_what_analyze_gives(stock, cli, tmp_path):
    """In more frames than such a broker queues."""
    np.save(file := tmp_path / "rig.npy", np.concatenate([frame.samples for frame in FRAMES[:120]]))
    words = (file, "--chain", stock.chain)
    replay = ("replay", *words, "--mqtt", stock.broker.url, "--speed", 0, "--frame", 100)
    assert cli(*replay, "--device", "replayed").status == 0
    stock.stored("replayed", 937)
    exported = cli("export", "--redis", stock.redis.url, "--device", "replayed", "--jsonl")

    def timeless(out):
        return [json.loads(line) | {"time": 0, "since": 0} for line in out.splitlines()]

    assert timeless(exported.out) == timeless(cli("analyze", *words, "--jsonl").out)


def test_a_wrong_edit_is_reported_and_a_right_one_is_taken_up(stock):
    text, before = stock.chain.read_text(), load_chain(stock.chain)
    stock.chain.write_text(text.replace("levels", "lewels"))
    wait_until(lambda: "lewels" in "".join(services(stock.redis.client)[0].problems))
    publish(stock.broker, "edited", [*FRAMES[:4], b"{"])
    assert stock.stored("edited", 31).chain.version == before.version

    stock.chain.write_text(text.replace("confidence = 0.95", "confidence = 0.99"))
    after = load_chain(stock.chain)
    wait_until(lambda: stock.reader.info("edited").chain.version == after.version)
    publish(stock.broker, "edited", FRAMES[4:8])
    assert stock.stored("edited", 62).refused == {"truncated": 1}
    versions = [record["chain"] for record in stock.reader.records("edited")]
    assert versions == [before.version] * 31 + [after.version] * 31
    wait_until(lambda: not services(stock.redis.client)[0].problems)
    assert services(stock.redis.client)[0].figures["broker_connected"] == 1
    for logged in ("this edit is not in force", "frame refused (truncated"):
        assert logged in stock.service.output
    assert "Traceback" not in stock.service.output
