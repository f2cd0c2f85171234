import os
from typing import NamedTuple

import pytest

from gumstream.cli import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="module")
def server():
    from tests.support.servers import EmbeddedRedis  # NumPy must load after the setting above

    with EmbeddedRedis() as server:
        yield server


@pytest.fixture
def client(server):
    """Of an empty Redis."""
    server.client.flushall()
    return server.client


@pytest.fixture
def cli(capsys):
    """Run a command in this process: `cli("budget", path, "--json").out`."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run
