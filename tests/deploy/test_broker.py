"""The shipped Mosquitto configuration, on the real server."""

import contextlib
import queue
import re
import signal
import threading

import pytest
import trustme

from gumstream.connections.address import Unreachable
from gumstream.connections.inbox import Inbox
from gumstream.connections.mqtt import open_mqtt
from gumstream.wire.codec import MAX_FRAME_BYTES
from gumstream.wire.topics import MAX_ID_BYTES
from tests.deploy.compose import Project
from tests.support.needs import ROOT
from tests.support.servers import HOST, free_port, wait_until

SESSION, FRAMES = "gumstream-estimator", "gumstream/+/+/frames"
AWKWARD = 'a: b#"c\\d'


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    with Project(tmp_path_factory.mktemp("broker"), f"GUMSTREAM_MQTT_PASSWORD='{AWKWARD}'") as made:
        add_tls(made)
        broker = made.up("mosquitto")
        for device in ("pump", "fan"):
            add = ("mosquitto_passwd", "/mosquitto/data/passwords", device)
            assert not made.execute("mosquitto", *add, stdin=f"{device}-key\n" * 2).returncode
        broker.process.send_signal(signal.SIGHUP)
        broker.wait_until(lambda: admitted(made, "fan"))
        yield made


def add_tls(project):
    """As the manual says."""
    manual = (ROOT / "docs/deploy.md").read_text()
    settings = re.search(r"```\n(listener 8883.*?)```", manual, re.S)[1]
    folder, authority = project.deploy / "mosquitto/tls", trustme.CA()
    folder.mkdir()
    (project.deploy / "mosquitto/conf.d/tls.conf").write_text(settings)
    certificate = authority.issue_cert(HOST)
    certificate.cert_chain_pems[0].write_to_path(folder / "broker.crt")
    certificate.private_key_pem.write_to_path(folder / "broker.key")
    authority.cert_pem.write_to_path(project.folder / "ca.pem")
    project.ports[8883] = free_port()


def admitted(project, name):
    with contextlib.suppress(Unreachable), device(project, name):
        return True


@pytest.fixture
def services(project, monkeypatch):
    monkeypatch.setenv("GUMSTREAM_MQTT_PASSWORD", project.secret("estimator", "MQTT_PASSWORD"))
    return f"mqtt://gumstream@{HOST}:{project.ports[1884]}"


def device(project, name, **options):
    return open_mqtt(
        f"mqtt://{name}:{name}-key@{HOST}:{project.ports[1883]}", timeout=60, **options
    )


def send(client, topic, *payloads):
    for sent in [client.publish(topic, payload, qos=1) for payload in payloads]:
        sent.wait_for_publish(60)


def heard_until(heard, last):
    topics = []
    while (message := heard.get(timeout=60)).payload != last:
        topics.append(message.topic)
    return topics


@contextlib.contextmanager
def estimators_inbox(url, session="gumstream-other"):
    with contextlib.closing(Inbox(url, session, [FRAMES], threading.Event())) as inbox:
        inbox.open()
        yield inbox


def drain(inbox, count):
    payloads = []

    def take():
        batch = inbox.receive(0.05)
        inbox.acknowledge(batch)
        payloads.extend(message.payload for message in batch)
        return len(payloads) >= count

    wait_until(take)
    return payloads


def test_the_health_check_logs_in(project):
    assert project.secret("estimator", "MQTT_PASSWORD") == AWKWARD
    assert project.healthy("mosquitto")


@pytest.mark.parametrize("port", [1883, 1884])
@pytest.mark.parametrize("login", ["", "pump:fan-key@", "gumstream:pump-key@"])
def test_a_wrong_login_is_refused(project, port, login):
    url = f"mqtt://{login}{HOST}:{project.ports[port]}"
    with pytest.raises(Unreachable, match="refused the login"), open_mqtt(url, timeout=60):
        pass


def test_a_device_publishes_only_as_itself(project, services):
    allowed = ["gumstream/lab/pump/frames", "gumstream/lab/pump/status"]
    others = ["gumstream/lab/fan/frames", "gumstream/lab/fan/status", "gumstream/pump/fan/frames"]
    others += ["gumstream/lab/pump/alerts", "gumstream/alerts", "gumstream/lab/pump2/frames"]
    heard = queue.Queue()
    with open_mqtt(services, subscribe=["gumstream/#"], on_message=heard.put, timeout=60) as own:
        for topic in (*others, *allowed):
            with device(project, "pump") as pump:  # the broker may hang up on a refusal
                send(pump, topic, b"x")
        send(own, "gumstream/alerts", b"end")
        assert heard_until(heard, b"end") == allowed


def test_a_device_hears_only_its_own_alerts(project, services):
    heard = queue.Queue()
    with (
        device(project, "fan", subscribe=["gumstream/#"], on_message=heard.put),
        open_mqtt(services, timeout=60) as alerter,
    ):
        for topic in ("lab/pump/status", "lab/pump/alerts", "alerts", "lab/fan/alerts"):
            send(alerter, f"gumstream/{topic}", b"x")
        send(alerter, "gumstream/lab/fan/alerts", b"end")
        assert heard_until(heard, b"end") == ["gumstream/lab/fan/alerts"]


def test_frames_wait_for_the_estimator_across_a_restart(project, services):
    with estimators_inbox(services, SESSION):
        pass
    payloads = [b"%d" % number for number in range(2500)]
    with device(project, "pump") as pump:
        send(pump, "gumstream/lab/pump/frames", *payloads[:2400])
    project.running["mosquitto"].restart()
    # A device that has been given the estimator's client id by mistake.
    with device(project, "pump", session=SESSION) as pump:
        send(pump, "gumstream/lab/pump/frames", *payloads[2400:])
        with estimators_inbox(services, SESSION) as inbox:
            assert drain(inbox, 2500) == payloads


def test_the_largest_frame_passes(project, services):
    name = "x" * MAX_ID_BYTES
    with estimators_inbox(services) as inbox, open_mqtt(services, timeout=60) as client:
        send(client, f"gumstream/{name}/{name}/frames", bytes(MAX_FRAME_BYTES))
        wait_until(lambda: bytes(MAX_FRAME_BYTES) in drain(inbox, 1))


def test_a_device_can_use_tls(project, services, monkeypatch):
    monkeypatch.setenv("GUMSTREAM_MQTT_CA_FILE", str(project.folder / "ca.pem"))
    url = f"mqtts://fan:fan-key@{HOST}:{project.ports[8883]}"
    with estimators_inbox(services) as inbox, open_mqtt(url, timeout=60) as fan:
        send(fan, "gumstream/lab/fan/frames", b"secure")
        wait_until(lambda: b"secure" in drain(inbox, 1))
