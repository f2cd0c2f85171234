"""Real servers and real kills. Every test ends by comparing Redis with an unbroken run."""

import contextlib
import itertools
import time
from types import SimpleNamespace

import psutil
import pytest

from gumstream import load_chain
from gumstream.connections.mqtt import open_mqtt
from gumstream.connections.redis import open_redis
from gumstream.store.health import services
from gumstream.store.reader import Reader
from gumstream.wire.codec import encode_json
from tests.support.needs import EXAMPLES
from tests.support.servers import (
    EmbeddedBroker,
    EmbeddedRedis,
    Mosquitto,
    RedisServer,
    Service,
    estimator,
    publish,
    redis_cluster,
    wait_until,
)
from tests.support.stored import rig_frames, unbroken

RIG = EXAMPLES / "rig-sine.toml"
FRAMES = rig_frames(240, louder_from=170)
_numbers = itertools.count()


def windows(client, device):
    info = Reader(client).info(device)
    return info.windows if info else 0


def assert_unbroken(client, device, frames=FRAMES):
    expected = unbroken(load_chain(RIG), frames)
    count = sum(record["type"] == "window" for record in expected)
    wait_until(lambda: windows(client, device) >= count)
    assert list(Reader(client).records(device)) == expected
    assert windows(client, device) == count


def health(client):
    return services(client)[0]


@pytest.fixture(scope="module")
def running():
    with (
        Mosquitto() as broker,
        RedisServer(persistent=True) as redis,
        estimator(RIG, broker, redis) as service,
    ):
        yield broker, redis, service


@pytest.fixture
def plant(running):
    broker, redis, service = running
    device = f"rig{{{next(_numbers)}}}:<b>"
    return SimpleNamespace(
        broker=broker,
        redis=redis,
        service=service,
        client=redis.client,
        device=device,
        send=lambda frames: publish(broker, device, frames),
        stored=lambda count: wait_until(lambda: windows(redis.client, device) >= count),
    )


def test_json_frames_and_other_topics(plant):
    with open_mqtt(plant.broker.url) as client:
        client.publish("gumstream/lab//frames", b"{}", 1).wait_for_publish()
    plant.send(map(encode_json, FRAMES[:20]))
    assert_unbroken(plant.client, plant.device, FRAMES[:20])
    assert "no valid id" in plant.service.output


def test_a_kill_before_the_write_and_one_between_write_and_acknowledgement(plant):
    plant.send(FRAMES[:60])
    plant.stored(468)
    plant.client.client_pause(60_000, all=False)
    plant.send(FRAMES[60:120])
    wait_until(lambda: plant.client.info("clients")["blocked_clients"])
    plant.service.kill()
    plant.client.client_unpause()
    plant.service.start()
    plant.stored(937)

    plant.service.pause()
    plant.send(FRAMES[120:200])
    time.sleep(0.2)
    plant.broker.pause()  # the acknowledgements go unread...
    plant.service.resume()
    plant.stored(938)
    plant.service.kill()
    plant.broker.resume()
    plant.send(FRAMES[200:])
    plant.service.start()
    assert_unbroken(plant.client, plant.device)


def test_redis_killed_and_restarted(plant):
    plant.send(FRAMES[:100])
    plant.stored(1)
    plant.redis.kill()
    plant.send(FRAMES[100:200])
    plant.service.wait_for_output("cannot write to Redis")
    plant.redis.start()
    plant.send(FRAMES[200:])
    assert_unbroken(plant.client, plant.device)


def test_redis_paused_for_longer_than_a_reply_may_take(plant):
    plant.send(FRAMES[:100])
    plant.stored(781)
    plant.redis.pause()
    plant.send(FRAMES[100:])
    time.sleep(5.5)  # the write is then sent again, and Redis wakes to find both
    plant.redis.resume()
    assert_unbroken(plant.client, plant.device)


def test_the_broker_restarted_with_frames_under_way(plant):
    plant.send(FRAMES[:100])
    plant.service.pause()
    plant.send(FRAMES[100:200])
    plant.broker.restart()
    plant.service.resume()
    plant.send(FRAMES[200:])
    assert_unbroken(plant.client, plant.device)


def test_what_a_killed_broker_did_not_keep_is_a_counted_gap(plant):
    plant.send(FRAMES[:50])
    plant.stored(390)
    assert plant.service.stop() == 0
    assert services(plant.client) == []
    plant.send(FRAMES[50:80])
    plant.broker.kill()
    (plant.broker.folder / "mosquitto.db").unlink(missing_ok=True)
    plant.broker.start()
    plant.service.start()
    plant.send(FRAMES[80:120])
    assert_unbroken(plant.client, plant.device, FRAMES[:50] + FRAMES[80:120])
    counts = Reader(plant.client).info(plant.device).counts
    assert (counts["gaps"], counts["lost_samples"]) == (1, 30_000)


def test_a_full_redis_is_reported_and_the_backlog_stays_at_the_broker(plant):
    plant.send(FRAMES[:100])
    plant.stored(781)
    process = psutil.Process(plant.service.pid)
    before = process.memory_info().rss
    plant.client.config_set("maxmemory", 1)
    try:
        plant.send(FRAMES[100:])
        publish(plant.broker, "flood", [b"x" * 1_000_000] * 100)
        wait_until(lambda: health(plant.client).figures["lag_seconds"] > 1.5)
        assert "maxmemory" in health(plant.client).problems[0]
        assert windows(plant.client, plant.device) == 781
        assert process.memory_info().rss - before < 50e6
    finally:
        plant.client.config_set("maxmemory", 0)
    assert_unbroken(plant.client, plant.device)
    wait_until(lambda: health(plant.client).figures["lag_seconds"] == 0)
    wait_until(lambda: Reader(plant.client).info("flood").refused == {"malformed": 100})


def test_it_waits_for_servers_and_loses_nothing_with_the_embedded_ones():
    broker, redis = EmbeddedBroker(), EmbeddedRedis()
    words = ("estimator", "--chain", RIG, "--mqtt", broker.url)
    with contextlib.ExitStack() as stack:
        service = stack.enter_context(Service(*words, env={"GUMSTREAM_REDIS": redis.url}))
        service.wait_for_output(f"waiting for {broker.url}")
        stack.enter_context(broker)
        service.wait_for_output(f"waiting for {redis.url}")
        publish(broker, "a", FRAMES[:120])
        stack.enter_context(redis)
        wait_until(lambda: windows(redis.client, "a"))
        redis.client.client_pause(60_000, all=False)
        publish(broker, "a", FRAMES[120:200])
        service.kill()
        redis.client.client_unpause()
        publish(broker, "a", FRAMES[200:])
        service.start()
        assert_unbroken(redis.client, "a")


def test_two_sites_on_a_cluster_with_an_estimator_replaced_and_a_node_restarted():
    fleet = {"north": ["a", "b", "{c}"], "south": ["d", "}e{", "f:g"]}

    def send(frames):
        for site, devices in fleet.items():
            for device in devices:
                publish(broker, device, frames, site)

    with (
        Mosquitto() as broker,
        redis_cluster() as nodes,
        estimator(RIG, broker, nodes[0], "--site", "north") as north,
        estimator(RIG, broker, nodes[1], "--site", "south"),
    ):
        client = open_redis(nodes[2].url)
        send(FRAMES[:30])
        wait_until(lambda: windows(client, "a"))
        north.kill()
        nodes[1].kill()
        send(FRAMES[30:50])
        nodes[1].start()
        with estimator(RIG, broker, nodes[2], "--site", "north"):
            send(FRAMES[50:70])
            for site, devices in fleet.items():
                for device in devices:
                    assert_unbroken(client, device, FRAMES[:70])
                    assert Reader(client).info(device).estimator == f"estimator-{site}"
        assert all(node.client.keys("gumstream:{*") for node in nodes)
        assert [service.name for service in services(client)] == [
            "estimator-north",
            "estimator-south",
        ]
