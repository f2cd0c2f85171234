import contextlib
import threading
from types import SimpleNamespace

import pytest

from gumstream.alerter.collector import Collector
from gumstream.alerter.courier import Courier
from gumstream.alerter.outage import Outage
from gumstream.alerter.watches import Patience
from gumstream.engine.results import Alert
from gumstream.store.alerts import AlertLog
from gumstream.store.writer import Writer
from tests.support.servers import RedisServer


@pytest.fixture(scope="module")
def server():
    with RedisServer() as redis:
        yield redis


@pytest.fixture
def desk(server):
    """A real Redis, with a collector and couriers in this process."""
    client, times = server.client, iter(range(1, 10**6))
    client.config_set("maxmemory", 0)
    client.flushall()

    def store(device, *states, rule="clipping", subject="", message="too loud"):
        """As an estimator does."""
        writer = Writer(client, "test")
        ledger = writer.load(device).ledger
        ledger.update({"site": "lab"})
        for state, time in zip(states, times, strict=False):
            ledger.add(Alert(time, float(time), rule, state, subject, message, 0.5))
        writer.commit([ledger])

    def new_collector():
        return Collector(client, Patience(), Outage("here", 10))

    @contextlib.contextmanager
    def courier(receiver):
        stop = threading.Event()
        made = Courier(receiver, stop)
        made.attach(AlertLog(client))
        (thread := threading.Thread(target=made.run)).start()
        try:
            yield made
        finally:
            stop.set()
            made.wake()
            thread.join()

    collector = new_collector()

    def raise_(*words, **fields):
        store(*words, **fields)
        collector.collect()

    return SimpleNamespace(
        client=client,
        url=server.url,
        log=AlertLog(client),
        store=store,
        raise_=raise_,
        collector=collector,
        new_collector=new_collector,
        courier=courier,
    )
