from contextlib import closing

import pytest

from gumstream.grafana.server import Grafana
from tests.grafana.standin import EDITOR, StandIn
from tests.support.servers import RedisServer


@pytest.fixture
def standin():
    with StandIn() as server:
        yield server


@pytest.fixture
def grafana(standin, monkeypatch):
    monkeypatch.setenv("GUMSTREAM_GRAFANA_TOKEN", EDITOR)
    with closing(Grafana(standin.url, role="Editor", timeout=30)) as client:
        yield client


@pytest.fixture
def impatient(standin, grafana):
    """For requests that are known to hang."""
    with closing(Grafana(standin.url, role="Editor", timeout=0.2)) as client:
        yield client


@pytest.fixture(scope="module")
def _redis():
    with RedisServer() as server:
        yield server


@pytest.fixture
def store(_redis):
    _redis.client.flushall()
    return _redis
