"""The fixed routes."""

from urllib.parse import quote

import numpy as np
import pytest
import pywt

from gumstream.store.layout import device_key
from gumstream.web.app import _Json
from tests.support.stored import unbroken
from tests.web.harness import chain, frames


def test_an_empty_service_answers_every_fixed_route(web):
    assert web.get("/api/devices").json == []
    assert web.get("/healthz").status == 200
    page, metrics = web.get("/"), web.get("/metrics")
    assert (page.status, page.headers.get_content_type()) == (200, "text/html")
    assert (metrics.status, metrics.headers.get_content_type()) == (200, "text/plain")


def test_devices_are_listed_with_their_windows(web):
    web.store("b", frames(2))
    web.store("a", frames(1), False)
    listed = web.get("/api/devices").json
    assert [(each["device"], each["windows"], each["chain"]) for each in listed] == [
        ("a", 0, None),
        ("b", 2000 // 64, chain().version),
    ]


@pytest.mark.parametrize("device", ["a", 'pump 1 "µ" <b>?%41&'])
def test_latest_is_the_record_that_an_engine_alone_gives(web, device):
    sent = frames(3)
    web.store(device, sent)
    record = web.get(f"/api/devices/{quote(device)}/latest").json
    assert record == [each for each in unbroken(chain(), sent) if each["type"] == "window"][-1]
    samples = np.concatenate([frame.samples for frame in sent])[record["index"] :][:64]
    bands = pywt.wavedec(samples - 1.5e-3, "db4", "periodization", 3)  # less 1.5 K of drift
    assert record["values"] == pytest.approx(np.concatenate(bands))


def test_outputs_name_the_places_of_a_record(web):
    web.store("a", frames(1))
    outputs = web.get("/api/devices/a/outputs").json
    assert len(outputs) == 64
    assert outputs[9] == {"name": "D3[1]", "band": "D3", "unit": "V"}


def test_what_is_not_there_is_a_404_with_its_cause(web):
    web.store("pump", frames(1, samples=np.zeros(5)))
    web.store("stray", frames(1), False)
    for path, cause in {
        "/api/devices/pumb/latest": 'did you mean "pump"?',
        "/api/devices/pump/latest": "no window yet",
        "/api/devices/stray/latest": "no chain",
        "/api/devices/stray/outputs": "no chain",
        "/api/nothing": "Not Found",
    }.items():
        answer = web.get(path)
        assert answer.status == 404
        assert cause in answer.json["error"]


def test_numbers_that_json_lacks_become_null():
    assert _Json({"values": [1.5, np.inf, (np.nan,)]}).body == b'{"values":[1.5,null,[null]]}'


def test_one_devices_damaged_data_leaves_the_others_alone(web):
    web.store("a", frames(2))
    web.store("b", frames(2))
    web.redis.client.hset(device_key("a", "latest"), "budget", "rubbish")
    web.redis.client.hincrby(device_key("a", "info"), "windows", 1)
    view = web.view(lambda view: len(view["cards"]) == 2 and "figure" not in view["cards"][0])
    damaged, whole = view["cards"]
    assert [notice["title"] for notice in damaged["notices"]] == ["unreadable"]
    assert whole["state"] == "live"
    assert web.get("/api/devices/b/latest").status == web.get("/metrics").status == 200
    assert web.get("/api/devices/a/latest").status == 500
    assert "damaged" in web.get("/api/devices/a/latest").json["error"]
