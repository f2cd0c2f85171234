"""Real services, real servers and real kills."""

import psutil

from gumstream import load_chain
from gumstream.connections.redis import open_redis
from gumstream.store.alerts import AlertLog
from gumstream.store.health import services
from tests.alerter.receivers import SECRET, Hook, story, subscriber
from tests.support.needs import EXAMPLES
from tests.support.servers import (
    HOST,
    Mosquitto,
    RedisServer,
    Service,
    estimator,
    free_port,
    publish,
    redis_cluster,
    wait_until,
)
from tests.support.stored import rig_frames, store_frames, unbroken

RIG = EXAMPLES / "rig-sine.toml"
DEVICE = "rig{1}:<b>"


def eventful(count):
    """In each 150 frames one sample clips, and the alert fires and resolves."""
    frames = rig_frames(150 * count)
    for frame in frames[10::150]:
        frame.samples[5] = 4095
    return frames


def quick_chain(folder):
    (path := folder / "rig.toml").write_text(RIG.read_text() + "[alerts]\nhold = 0.1\n")
    return path


def alerter(broker, redis, *hooks, patience=3600, **env):
    """Configured by the environment alone."""
    env |= {"MQTT": broker.url, "REDIS": redis.url, "WEBHOOK_URLS": " ".join(hooks)}
    env |= {"SILENT_AFTER": str(patience), "MAX_LAG": str(patience), "LOG_LEVEL": "debug"}
    return Service("alerter", env={f"GUMSTREAM_{name}": value for name, value in env.items()})


def test_every_alert_comes_once_whatever_is_killed(tmp_path):
    chain, frames = quick_chain(tmp_path), eventful(5)
    expected = [r for r in unbroken(load_chain(chain), frames) if r["type"] == "alert"]
    assert len(expected) == 10
    dead = f"{HOST}:{free_port()}/{SECRET}"
    with (
        Mosquitto() as broker,
        RedisServer(persistent=True) as redis,
        Hook() as hook,
        subscriber(broker) as heard,
        alerter(broker, redis, hook.url, f"http://{dead}", APPRISE_URLS=f"json://{dead}") as sender,
        estimator(chain, broker, redis) as engine,
    ):
        log = AlertLog(open_redis(redis.url))

        def settled(count):
            """A kill between a delivery and its mark repeats it: the next test is about that."""
            marks = redis.client.hvals("gumstream:{alerts/all}:delivered")
            return len(hook.taken) >= count <= len(heard) and marks.count(log.end().encode()) == 2

        for number, victim in enumerate([engine, sender, redis, broker]):
            # Each goes while an alert is firing, and with the frames that end it on their way.
            publish(broker, DEVICE, frames[150 * number : 150 * number + 12])
            wait_until(lambda number=number: settled(2 * number + 1))
            ending = frames[150 * number + 12 : 150 * number + 150]
            if victim is sender:
                sender.kill()
                publish(broker, DEVICE, ending)
            elif victim is broker:
                sender.pause()
                publish(broker, DEVICE, ending)
                broker.stop()
                sender.resume()
            else:
                publish(broker, DEVICE, ending)
                victim.kill()
            victim.start()
        publish(broker, DEVICE, frames[600:])
        wait_until(lambda: settled(10))

        kept = [each.record() for each in log.history()]
        assert [{key: record[key] for key in expected[0]} for record in kept] == expected
        assert hook.taken == kept
        assert heard == [(f"gumstream/lab/{DEVICE}/alerts", record) for record in kept]
        (health,) = (s for s in services(redis.client) if s.service == "alerter")
        assert "alerts wait for webhook 2: no connection" in health.problems
        assert SECRET not in sender.output + str(psutil.Process(sender.pid).cmdline()) + str(health)
        assert sender.stop() == 0


def test_on_a_cluster_a_kill_in_mid_delivery_repeats_that_alert_under_its_id(tmp_path):
    with redis_cluster() as nodes, Mosquitto() as broker, Hook() as hook:
        client = open_redis(nodes[0].url)
        hook.open.clear()
        with alerter(broker, nodes[1], hook.url) as sender:
            sender.wait_for_output("delivering alerts to MQTT, webhook 1")
            for device in "abc":  # one on each node
                store_frames(client, quick_chain(tmp_path), device, eventful(1)[:30])
            wait_until(lambda: hook.asked)
            sender.kill()
            hook.open.set()
            sender.start()
            wait_until(lambda: len(hook.taken) >= 7)
            kept = [each.record() for each in AlertLog(client).history()]
            assert (len(kept), hook.taken) == (6, [kept[0], *kept])
            nodes[0].client.config_set("maxmemory", 1000)
            wait_until(lambda: ("redis_full", "firing") in story(hook.taken))


def test_receivers_hear_that_redis_is_away_while_it_is():
    with Mosquitto() as broker, RedisServer() as redis, subscriber(broker) as heard:
        redis.kill()
        with alerter(broker, redis, patience=1):
            wait_until(lambda: heard)
            redis.start()
            wait_until(lambda: len(AlertLog(redis.client).history()) >= 2 <= len(heard))
            kept = [each.record() for each in AlertLog(redis.client).history()][:2]
    assert story(kept) == [("redis_unreachable", "firing"), ("redis_unreachable", "resolved")]
    assert heard[:2] == [("gumstream/alerts", record) for record in kept]


def test_a_silent_device_a_stuck_estimator_and_a_lost_broker(cli):
    frames = eventful(1)
    login = {"GUMSTREAM_REDIS_USERNAME": "engine", "GUMSTREAM_REDIS_PASSWORD": "word"}
    with (
        Mosquitto() as broker,
        RedisServer("user engine on >word ~* +@all") as redis,
        alerter(broker, redis, patience=1.5),
        estimator(RIG, broker, redis, env=login),
    ):
        log = AlertLog(redis.client)

        def firing(device=DEVICE):
            return {kept.alert.rule: kept.alert for kept in log.active(device)}

        publish(broker, DEVICE, frames[:20])
        wait_until(lambda: set(firing()) == {"clipping", "silent"})
        assert firing()["silent"].index == 19_840
        assert cli("reset-baseline", "--redis", redis.url, "--device", DEVICE).status == 0
        wait_until(lambda: not firing())
        publish(broker, DEVICE, frames[20:40])
        wait_until(lambda: set(firing()) == {"silent"})
        assert len(log.history(DEVICE)) == 5

        # It can still write its heartbeat, but no results.
        redis.client.execute_command("ACL SETUSER", "engine", "resetkeys", "~gumstream:services")
        publish(broker, DEVICE, frames[40:45])
        wait_until(lambda: "estimator_lag" in firing(""))
        redis.client.execute_command("ACL SETUSER", "engine", "~*")
        broker.kill()
        wait_until(lambda: "broker_unreachable" in firing(""))


def test_a_wrong_password_for_redis_ends_the_service():
    with (
        Mosquitto() as broker,
        RedisServer("requirepass right") as redis,
        alerter(broker, redis, REDIS_PASSWORD=SECRET) as sender,
    ):
        assert sender.process.wait(60) == 2
        assert "refused the login" in sender.output
        assert SECRET not in sender.output
