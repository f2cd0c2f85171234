import ssl

import pytest
import trustme

from gumstream.store.health import services
from gumstream.store.reader import Reader
from tests.grafana.alerts import firing, keep
from tests.grafana.standin import ADMIN, EDITOR, HANG, VIEWER, StandIn
from tests.support.needs import EXAMPLES
from tests.support.servers import RedisServer, Service
from tests.support.stored import rig_frames, store_frames

CHAIN = EXAMPLES / "rig-sine.toml"


def bridge(standin, store, **env):
    env = {f"GUMSTREAM_{name}": str(value) for name, value in env.items()}
    return Service(
        "grafana", "--url", standin.url, "--redis", store.url, "--interval", 0.05, env=env
    )


def health(store):
    return next((each for each in services(store.client) if each.service == "grafana"), None)


def test_a_refused_token_is_reported_and_a_new_one_taken_up(standin, store, tmp_path):
    token = tmp_path / "token"
    token.write_text("glsa_expired\n")
    keep(store.client, firing())
    store_frames(store.client, CHAIN, "rig", rig_frames(2))
    with bridge(standin, store, GRAFANA_TOKEN_FILE=token, LOG_LEVEL="debug") as service:
        service.wait_for_output("the token is refused (401)")
        token.write_text(VIEWER)
        service.wait_until(lambda: health(store) and "Editor role" in str(health(store).problems))
        token.write_text(EDITOR)
        service.wait_until(lambda: standin.annotations and standin.pushes)
        service.wait_until(lambda: not health(store).problems)
        assert health(store).figures["annotations_total"] == 1
        assert service.stop() == 0
        assert "glsa_" not in service.output
    assert health(store) is None


def test_a_grafana_that_hangs_holds_up_nothing(standin, store):
    frames = rig_frames(20)
    standin.faults["push"] += [HANG] * 100
    store_frames(store.client, CHAIN, "rig", frames[:2])
    with bridge(standin, store, GRAFANA_TOKEN=EDITOR) as service:
        service.wait_until(lambda: "push" in standin.requests)
        store_frames(store.client, CHAIN, "rig", frames[2:])
        assert Reader(store.client).info("rig").windows == 20_000 // 128
        keep(store.client, firing())
        service.wait_until(lambda: health(store) and health(store).figures["annotations_total"])
        assert service.stop() == 0
    assert not standin.pushes


def test_it_waits_for_redis_and_outlives_its_restart(standin):
    store = RedisServer(persistent=True)
    with bridge(standin, store, GRAFANA_TOKEN=EDITOR) as service:
        service.wait_for_output("waiting for redis://")
        with store:
            service.wait_until(lambda: health(store))
            store.kill()
            service.wait_for_output("waiting for Redis")
            store.start()
            service.wait_until(store.client.ping)
            store_frames(store.client, CHAIN, "rig", rig_frames(2))
            keep(store.client, firing())
            service.wait_until(lambda: standin.pushes and standin.annotations)


def test_a_wrong_password_is_not_tried_until_the_account_is_locked(store):
    keep(store.client, firing())
    store_frames(store.client, CHAIN, "rig", rig_frames(2))
    with (
        StandIn(password="right") as standin,
        bridge(standin, store, GRAFANA_PASSWORD="wrong") as service,
    ):
        first = service.wait_until(
            lambda: health(store) and len(health(store).problems) == 2 and health(store)
        )
        service.wait_until(lambda: health(store).time > first.time)
        assert "GUMSTREAM_GRAFANA_USERNAME" in first.problems[0]
        assert len(standin.requests) == 2


def test_tls_is_verified(cli, tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("GUMSTREAM_GRAFANA_TOKEN", ADMIN)
    with StandIn(tls=context) as standin:
        assert "GUMSTREAM_GRAFANA_CA_FILE" in cli("grafana-setup", "--url", standin.url).err
        assert not standin.requests
        monkeypatch.setenv("GUMSTREAM_GRAFANA_CA_FILE", str(tmp_path / "ca.pem"))
        assert cli("grafana-setup", "--url", standin.url).status == 0


@pytest.mark.parametrize(
    ("url", "token", "message"),
    [
        ("{}", "", "Grafana needs a login"),
        ("{}", "hunter2\nX: y", "odd characters"),
        ("http://admin:hunter2@127.0.0.1:{port}", ADMIN, "take the login out"),
        ("127.0.0.1:{port}", ADMIN, "not a URL of the form"),
        ("{}?verify=false", ADMIN, "not a URL of the form"),
        ("http://127.0.0.1:hunter2", ADMIN, "not a URL of the form"),
    ],
)
def test_bad_settings_are_refused_unquoted(cli, standin, monkeypatch, url, token, message):
    monkeypatch.setenv("GUMSTREAM_GRAFANA_TOKEN", token)
    outcome = cli("grafana-setup", "--url", url.format(standin.url, port=standin.port))
    assert (outcome.status, standin.requests) == (2, [])
    assert message in outcome.err
    assert "hunter2" not in outcome.err
