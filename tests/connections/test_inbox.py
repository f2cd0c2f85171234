import contextlib
import threading

import pytest

from gumstream.connections.inbox import frames_inbox
from tests.support.servers import EmbeddedBroker, Mosquitto, publish, wait_until


@contextlib.contextmanager
def opened(broker, *sites):
    stop = threading.Event()
    give_up = threading.Timer(60, stop.set)
    give_up.start()
    with contextlib.closing(frames_inbox(broker.url, "test", sites, stop)) as inbox:
        inbox.open()
        give_up.cancel()
        yield inbox


def take(inbox, count):
    numbers = []

    def enough():
        batch = inbox.receive(0.05)
        inbox.acknowledge(batch)
        numbers.extend(int(message.payload) for message in batch)
        return len(numbers) >= count

    wait_until(enough)
    return numbers


def numbered(numbers):
    return [b"%8000d" % number for number in numbers]


@pytest.mark.parametrize("kind", [EmbeddedBroker, lambda: Mosquitto(stock=True)])
def test_a_backlog_larger_than_a_batch_waits_for_the_session_and_comes_in_order(kind):
    with kind() as broker:
        with opened(broker, "lab") as inbox:
            publish(broker, "a", numbered(range(10)))
            wait_until(lambda: inbox.receive(0.05))  # and never acknowledged
        publish(broker, "b", numbered([-1]), site="elsewhere")
        publish(broker, "a", numbered(range(10, 600)))
        with opened(broker, "lab") as inbox:
            assert take(inbox, 600) == list(range(600))
            assert inbox.connected


def test_a_stock_mosquitto_drops_nothing_of_a_burst_while_the_session_is_connected():
    with Mosquitto(stock=True) as broker, opened(broker) as inbox:
        publish(broker, "a", [b"%d" % number for number in range(2500)])
        assert take(inbox, 2500) == list(range(2500))


def test_a_lost_broker_is_reported_until_it_is_back():
    with Mosquitto() as broker, opened(broker) as inbox:
        broker.stop()
        wait_until(lambda: inbox.receive(0.05) or inbox.problem)
        assert broker.url in inbox.problem
        assert not inbox.connected
        broker.start()
        publish(broker, "a", numbered([7]))
        assert take(inbox, 1) == [7]
        assert (inbox.connected, inbox.problem) == (True, None)
