"""Loopback by default, a token otherwise, and secrets that stay secret."""

import psutil
import pytest
import redis
from playwright.sync_api import expect

from tests.support.servers import HOST, RedisServer, Service, free_port
from tests.web.harness import Web, frames

TOKEN, PASSWORD = "a token, with µ & =", "redis-password"
GUARDED = ["/", "/metrics", "/api/devices", "/api/devices/a/latest", "/_page/view"]


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    path = tmp_path_factory.mktemp("secrets") / "token"
    path.write_text(TOKEN + "\n", encoding="utf-8")
    env = {
        "GUMSTREAM_WEB_TOKEN_FILE": str(path),
        "GUMSTREAM_REDIS_PASSWORD": PASSWORD,
        "GUMSTREAM_LOG_LEVEL": "debug",
    }
    with RedisServer(f"requirepass {PASSWORD}") as server, Web(server, env=env) as web:
        server.client = redis.Redis(HOST, server.port, password=PASSWORD, protocol=2)
        web.store("a", frames(2))
        yield web
        told = web.output + " ".join(psutil.Process(web.pid).cmdline())
        assert "the page is at" in told
        assert "a token" not in told
        assert PASSWORD not in told
        assert web.stop() == 0


def test_it_listens_on_loopback_and_answers_only_to_its_names(web):
    sockets = psutil.Process(web.pid).net_connections()
    assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"]
    assert web.get("/api/devices", {"Host": f"localhost:{web.port}"}).status == 200
    refused = web.get("/api/devices", {"Host": "plant.example"})
    assert refused.status == 403
    assert "GUMSTREAM_WEB_TOKEN" in refused.json["error"]


def refusal(*words, **env):
    service = Service("web", *words, env=env)
    with service:
        assert service.process.wait(60) != 0
        assert "Traceback" not in service.output
        return service.output


def test_it_will_not_start_off_loopback_without_a_token(web):
    told = refusal("--redis", web.redis.url, "--port", free_port(), "--host", "0.0.0.0")
    assert "set a token in GUMSTREAM_WEB_TOKEN" in told


def test_a_blank_token_is_no_token(web):
    told = refusal("--redis", web.redis.url, "--port", free_port(), GUMSTREAM_WEB_TOKEN=" ")
    assert "the token is blank" in told


def test_a_port_in_use_is_named(web):
    assert f"{web.port}: Address already" in refusal("--redis", web.redis.url, "--port", web.port)


def test_a_wrong_password_stops_it_and_is_not_printed(guarded):
    url = guarded.redis.url.replace("//", "//:not-the-password@")
    told = refusal("--port", free_port(), GUMSTREAM_REDIS=url)
    assert "refused the login" in told
    assert "not-the-password" not in told


@pytest.mark.parametrize("path", GUARDED)
def test_results_need_the_token(guarded, path):
    for wrong in ({}, {"Authorization": "Bearer"}, {"Authorization": "Bearer a token"}):
        answer = guarded.get(path, wrong)
        assert (answer.status, answer.headers["www-authenticate"]) == (401, "Bearer")
    right = {"Authorization": f"Bearer {TOKEN}".encode(), "Host": "plant.example"}
    assert guarded.get(path, right).status == 200


def test_liveness_needs_no_token_and_a_login_is_bounded(guarded):
    assert guarded.get("/healthz").status == 200
    assert guarded.get("/login", body="token=" + "x" * 20_000).status == 413
    assert guarded.get("/login", body="").status == 401


def test_a_browser_logs_in_once_and_is_asked_again_when_that_lapses(guarded, visit):
    page = visit(guarded, failures=True, device="a")
    page.fill("#token", "a guess")
    page.click("button")
    expect(page.locator("#refusal")).to_have_text("That is not the token.")
    page.fill("#token", TOKEN)
    page.click("button")
    expect(page.locator("#device-view h1")).to_have_text("a")
    page.reload()
    expect(page.locator("#device-view h1")).to_have_text("a")
    (cookie,) = page.context.cookies()
    assert cookie["httpOnly"]
    assert "token" not in cookie["value"] + page.url
    page.context.clear_cookies()
    expect(page.locator("#login")).to_be_visible()
