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


@pytest.fixture(scope="module")
def page(browser):
    """One for many tests, as loading the chart library takes a second."""
    return browser.new_page()


@pytest.fixture
def visit(page):
    """`visit(web, device="a")` opens a view. Any error, or request elsewhere, fails the test.

    With `failures`, requests may fail.
    """
    origins, requested, errors, tolerated = [], [], [], []
    listeners = {
        "request": lambda request: requested.append(request.url),
        "pageerror": lambda error: errors.append(error.stack),
        "console": lambda line: line.type in ("error", "warning") and errors.append(line.text),
    }

    def open_view(web, failures=False, **keys):
        if not page.url.startswith(web.url):
            page.goto("about:blank")
            requested.clear()  # those were to the last test's service
        origins.append(web.url)
        tolerated.extend(["Failed to load resource"] * failures)
        page.goto(f"{web.url}#{urlencode(keys)}")
        return page

    size = page.viewport_size
    for event, listener in listeners.items():
        page.on(event, listener)
    yield open_view
    if tolerated or not origins:
        page.goto("about:blank")
    else:
        page.goto(f"{origins[-1]}#device=")
        page.wait_for_selector("#unknown-view")
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    page.set_viewport_size(size)
    assert [error for error in errors if not error.startswith(tuple(tolerated))] == []
    assert [url for url in requested if not url.startswith(tuple(origins))] == []
