"""/metrics, as Prometheus's own parser and linter read it."""

import re
import subprocess
import time

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gumstream.store.health import Heartbeat
from gumstream.web.devices import Devices
from gumstream.web.metrics import MOST_BANDS, MOST_SOURCES, exposition
from gumstream.web.watch import Snapshot
from tests.support.needs import ROOT, tool
from tests.support.servers import wait_until
from tests.web.harness import NOISE, chain, frames


class Scrape:
    def __init__(self, text):
        self.text = text
        families = text_string_to_metric_families(text)
        self.samples = [sample for family in families for sample in family.samples]

    def __call__(self, metric, by="device", **labels):
        return {
            sample.labels.get(by): sample.value
            for sample in self.samples
            if sample.name == f"gumstream_{metric}" and labels.items() <= sample.labels.items()
        }


def scrape(web, until):
    return wait_until(lambda: until(found := Scrape(web.get("/metrics").text)) and found)


def has(device, windows):
    return lambda found: found("windows_total").get(device) == windows


def test_the_figures_are_the_stored_ones(web):
    latest = web.store("a", [*frames(3), b"{"])
    found, budget = scrape(web, has("a", 46)), latest.budget
    assert found("expanded_uncertainty", "band", unit="V") == {
        band: budget.expanded[places].max() for band, places in budget.outputs.slices.items()
    }
    worst = budget[int(budget.expanded[:8].argmax())]
    assert found("budget_share_ratio", "source", band="A3") == pytest.approx(
        {source.name: (source.standard / worst.standard) ** 2 for source in worst.sources}
    )
    assert found("noise") == pytest.approx({"a": 1e-3}, rel=0.1)
    assert found("temperature_celsius") == {"a": 21.5}
    assert found("samples_total") == {"a": 3000}
    assert sum(found("refused_frames_total", "reason").values()) == 1
    assert found("device_state", "state")["live"] == found("devices", "state")["live"] == 1
    assert found("device_info", "chain_version") == {chain().version: 1}


def test_a_peak_between_two_scrapes_is_not_missed(web):
    web.store("a", frames(8) + frames([8], noise=0.05) + frames(range(9, 20)))
    found = scrape(web, has("a", 312))
    blocks = web.reader.blocks_since("a", limit=1000)
    peak = max(block.expanded[32:].max() for block in blocks)
    assert found("expanded_uncertainty_max", "band")["D1"] == peak
    assert found("expanded_uncertainty", "band")["D1"] < peak / 10
    settling = sum(len(block) for block in blocks if "settling" in block.flags)
    assert found("flagged_windows_total", "flag")["settling"] == settling > 0


def test_a_device_long_gone_keeps_its_counters_but_not_its_uncertainty(web):
    web.store("a", frames(2), ago=400)
    found = scrape(web, has("a", 31))
    assert found("device_state", "state")["stale"] == 1
    assert found("expanded_uncertainty") == found("noise") == {}


def test_labels_are_bounded_and_nothing_is_lost_to_the_bound(web):
    offsets = [{"name": f"s{n}", "kind": "static", "std": 1e-4 * n} for n in range(1, 15)]
    packets = {"type": "packets", "wavelet": "haar", "levels": 6, "window": 128}
    latest = web.store("many", frames(2), chain(packets, [NOISE, *offsets]))
    for number in range(5):
        web.store(f"a{number}", frames(1), False)
    now = time.time()
    found = Scrape(
        exposition(Snapshot(now, Devices().read(web.reader, now), [], [], []), 3).decode()
    )
    assert found("device_info").keys() == {"many", "a0", "a1"}
    assert found("devices_omitted") == {None: 3}
    bands = found("expanded_uncertainty", "band")
    assert len(bands) == MOST_BANDS + 1
    assert bands["other"] == latest.budget.expanded[2 * MOST_BANDS :].max()
    shares = found("budget_share_ratio", "source", band="aaaaaa")
    assert len(shares) == MOST_SOURCES + 1
    assert sum(shares.values()) == pytest.approx(1)


def test_odd_names_stay_labels_and_every_metric_is_sound_and_documented(web):
    name = 'a"} 1\\n{b="µ'
    web.store(name, frames(4), chain(errors=[NOISE | {"name": name}]), site=name)
    web.alert(name, "noise_drift", "firing", 2)
    web.alert("", "estimator_lag", "firing", 2)
    Heartbeat(web.redis.client, "estimator", name).beat({"lag_seconds": 7}, ["behind"])
    found = scrape(web, lambda found: found("service_lag_seconds", "name") == {name: 7})
    assert found("alert_firing", "rule", device=name) == {"noise_drift": 1}
    assert found("alert_firing", "rule", device="") == {"estimator_lag": 1}
    assert found("device_alerts_firing") == found("device_info", "site") == {name: 1}
    assert found("service_problems", "name")[name] == found("service_up", "name")[name] == 1
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/page.md").read_text()))
    served = {sample.name.removeprefix("gumstream_") for sample in found.samples}
    assert served - documented == {"service_lag_seconds"}
    command = [tool("promtool"), "check", "metrics"]
    lint = subprocess.run(command, input=found.text, capture_output=True, text=True)
    assert (lint.returncode, lint.stderr) == (0, "")
