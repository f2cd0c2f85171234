"""Passwords and TLS, with real servers. The shipped ACL is tested in tests/deploy."""

import subprocess
import threading
from types import SimpleNamespace

import psutil
import pytest
import trustme

from gumstream.connections.address import Unreachable
from gumstream.connections.inbox import frames_inbox
from gumstream.connections.mqtt import open_mqtt
from gumstream.connections.redis import open_redis
from gumstream.errors import GumstreamError
from gumstream.store.reader import Reader
from tests.support.needs import EXAMPLES, tool
from tests.support.servers import (
    HOST,
    EmbeddedBroker,
    Mosquitto,
    RedisServer,
    estimator,
    free_port,
    publish,
    wait_until,
)
from tests.support.stored import rig_frames

PASSWORD = 'open "sesame" @/#1'


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """Both servers with a password, and a certificate for 127.0.0.1 alone."""
    folder = tmp_path_factory.mktemp("tls")
    ca, key, passwords = (folder / name for name in ("ca.pem", "server.pem", "passwords"))
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert(HOST).private_key_and_cert_chain_pem.write_to_path(key)
    passwords.write_text(f"gumstream:{PASSWORD}\n")
    subprocess.run([tool("mosquitto_passwd"), "-U", passwords], check=True)
    broker_settings = [f"certfile {key}", f"keyfile {key}", f"password_file {passwords}"]
    port = free_port()
    redis_settings = [f"tls-port {port}", f"tls-cert-file {key}", f"tls-key-file {key}"]
    with (
        Mosquitto(*broker_settings) as broker,
        RedisServer(*redis_settings, "tls-auth-clients no", f"requirepass '{PASSWORD}'") as redis,
    ):
        broker.url, redis.url = f"mqtts://{HOST}:{broker.port}", f"rediss://{HOST}:{port}"
        yield SimpleNamespace(broker=broker, redis=redis, ca=ca)


@pytest.fixture
def trusted(guarded, monkeypatch):
    for kind in ("MQTT", "REDIS"):
        monkeypatch.setenv(f"GUMSTREAM_{kind}_CA_FILE", str(guarded.ca))
        monkeypatch.setenv(f"GUMSTREAM_{kind}_PASSWORD", PASSWORD)
    return guarded


def test_an_estimator_works_over_tls_and_shows_its_passwords_nowhere(trusted):
    broker, redis = trusted.broker, trusted.redis
    loud = {"GUMSTREAM_LOG_LEVEL": "debug"}
    with estimator(EXAMPLES / "rig-sine.toml", broker, redis, env=loud) as service:
        publish(broker, "a", rig_frames(8, 20_000))  # each is larger than a TLS record
        reader = Reader(open_redis(redis.url))
        wait_until(lambda: [info.windows for info in reader.infos()] == [1250])
        assert "sesame" not in " ".join(psutil.Process(service.pid).cmdline())
        assert service.stop() == 0
        assert "sesame" not in service.output


def with_a_thread(url):
    with open_mqtt(url, timeout=60):
        pass


def with_an_inbox(url):
    frames_inbox(url, "test", [], threading.Event()).open()


@pytest.mark.parametrize(
    ("kind", "connect"), [("MQTT", with_a_thread), ("MQTT", with_an_inbox), ("REDIS", open_redis)]
)
def test_a_wrong_password_authority_or_name_is_an_error_at_once(
    trusted, monkeypatch, tmp_path, kind, connect
):
    url = (trusted.broker if kind == "MQTT" else trusted.redis).url
    with pytest.raises(Unreachable, match=r"not trusted .*[Hh]ostname"):
        connect(url.replace(HOST, "localhost"))

    for password in ("wrong sesame", ""):
        monkeypatch.setenv(f"GUMSTREAM_{kind}_PASSWORD", password)
        with pytest.raises(Unreachable, match=f"refused the login.*{kind}_PASSWORD") as caught:
            connect(url)
        assert "sesame" not in str(caught.value)

    monkeypatch.setenv(f"GUMSTREAM_{kind}_CA_FILE", str(other := tmp_path / "other.pem"))
    with pytest.raises(GumstreamError, match="cannot read certificates"):
        connect(url)
    trustme.CA().cert_pem.write_to_path(other)
    with pytest.raises(Unreachable, match=f"not trusted.*{kind}_CA_FILE"):
        connect(url)


def turned_away(broker):
    """What an estimator says after it has tried both versions of MQTT, and again."""
    inbox, said = frames_inbox(broker.url, "test", [], threading.Event()), []

    def tried():
        inbox.receive(0.05)
        assert not inbox.connected
        said.extend(filter(None, [inbox.problem]))
        return len(said) > 8

    wait_until(tried)
    return said[-1]


def test_the_embedded_broker_asks_for_its_password(monkeypatch):
    with EmbeddedBroker({"GUMSTREAM_MQTT_PASSWORD": PASSWORD}) as broker:
        for password in ("", "wrong"):
            monkeypatch.setenv("GUMSTREAM_MQTT_PASSWORD", password)
            assert "GUMSTREAM_MQTT_PASSWORD" in turned_away(broker)
        monkeypatch.setenv("GUMSTREAM_MQTT_PASSWORD", PASSWORD)
        with open_mqtt(broker.url, timeout=60) as client:
            assert client.is_connected()
