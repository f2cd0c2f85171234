import pytest

from tests.support.servers import EmbeddedRedis


@pytest.fixture(scope="package")
def server():
    with EmbeddedRedis() as server:
        yield server


@pytest.fixture
def client(server):
    server.client.flushall()
    return server.client
