"""What the page is told about staleness and the services, at times that a test cannot wait for."""

import time

import numpy as np
import pytest

from gumstream.store.health import ServiceHealth
from gumstream.web.devices import Devices
from gumstream.web.history import History
from gumstream.web.views import view
from gumstream.web.views.notices import device_notices, service_notices
from gumstream.web.watch import Snapshot
from gumstream.wire.frame import Frame
from tests.web.harness import frames


def titles(notices):
    return [notice["title"] for notice in notices]


def test_a_device_with_long_frames_is_not_stale_between_them(web):
    web.store("quick", frames(2), ago=0)
    web.store("slow", [Frame(1, 0, np.random.default_rng(0).normal(0, 1e-3, 10_000))], ago=0)
    devices = Devices().read(web.reader, time.time())
    for name, patience in (("quick", 5), ("slow", 30)):
        states = [devices[name].state(devices[name].info.last_seen + patience + s) for s in (-1, 1)]
        assert states == ["live", "stale"]


def test_refused_frames_are_told_of_for_a_minute_and_keep_no_device_live(web):
    fleet, now = Devices(), time.time()
    web.store("a", frames(3), ago=20)
    fleet.read(web.reader, now)
    web.store("a", [b"{"], ago=0)
    device = fleet.read(web.reader, now)["a"]
    assert device.state(now) == "stale"
    assert "refused" in titles(device_notices(device, now + 59))
    assert "refused" not in titles(device_notices(device, now + 61))


@pytest.mark.parametrize(
    ("alive", "silent", "told"),
    [
        (["estimator north", "alerter alerter"], [], []),
        (["estimator north"], ["estimator south"], ["alerter", "estimator south"]),
        (["alerter alerter"], ["estimator south", "grafana grafana"], ["estimator", "grafana"]),
    ],
)
def test_services_that_are_absent_or_silent_are_named(alive, silent, told):
    heard = (
        [ServiceHealth(*name.split(), 0, 0, {}, []) for name in group] for group in (alive, silent)
    )
    assert titles(service_notices(Snapshot(100, {}, *heard, []), 0)) == told


def test_an_old_read_of_the_fleet_says_so_and_a_device_is_read_afresh(web):
    web.store("a", frames(2))
    then = time.time() - 300
    old = Snapshot(then, Devices().read(web.reader, then), [], [], [])
    latest = web.store("a", frames([2]))
    assert "5 min old" in titles(view({}, old, web.reader, History())["services"])
    shown = view({"device": "a"}, old, web.reader, History())
    assert shown["timeline"]["end"] == latest.window.time
    assert "5 min old" not in titles(shown["services"])
