from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.support.servers import RedisServer
from tests.web.browsing import chromium
from tests.web.harness import Web

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def shared_web():
    with RedisServer() as redis, Web(redis) as web:
        yield web


@pytest.fixture
def web(shared_web):
    """The service, once it has forgotten every device."""
    shared_web.redis.client.flushall()
    shared_web.view(lambda view: not view["states"] and not view["firing"])
    yield shared_web
    assert "Traceback" not in shared_web.output


@pytest.fixture(scope="module")
def browser():
    """For a module only, as Playwright keeps an event loop running in this thread."""
    with chromium() as context:
        yield context


@pytest.fixture
def visit(browser):
    """`visit(web, device="a")` opens a view. Any error, or request elsewhere, fails the test.

    With `failures`, requests may fail.
    """
    page, origins, requested, errors = browser.new_page(), [], [], []
    tolerated = ["Failed to load resource"]

    def open_view(web, failures=False, **keys):
        origins.append(web.url)
        if not failures:
            tolerated.clear()
        page.goto(f"{web.url}#{urlencode(keys)}")
        return page

    page.on("request", lambda request: requested.append(request.url))
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("console", lambda line: line.type in ("error", "warning") and errors.append(line.text))
    yield open_view
    page.close()
    browser.clear_cookies()
    assert [error for error in errors if not error.startswith(tuple(tolerated))] == []
    assert [url for url in requested if not url.startswith(tuple(origins))] == []
