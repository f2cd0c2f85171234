"""The dashboards' queries, put to a real Prometheus that scrapes `gumstream demo`."""

import json
import re
import signal
import time
import urllib.request
from urllib.parse import urlencode

import pytest

from gumstream.grafana.rules import RULES
from gumstream.grafana.setup import dashboards
from tests.grafana.standin import EDITOR, StandIn
from tests.support.needs import tool
from tests.support.servers import HOST, Process, Service, free_port, wait_until

BOARDS = {board["uid"].removeprefix("gumstream-"): board for board in dashboards()}
GRAFANAS_OWN = {"__rate_interval": "10s", "__interval": "1s", "__range": "60s"}


class Prometheus(Process):
    def __init__(self, target):
        super().__init__()
        self.port = free_port()
        job = {"job_name": "gumstream", "static_configs": [{"targets": [f"{HOST}:{target}"]}]}
        settings = self.folder / "prometheus.yml"
        settings.write_text(
            json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]})
        )
        self.command = [tool("prometheus"), f"--config.file={settings}"]
        self.command += [
            f"--storage.tsdb.path={self.folder}",
            f"--web.listen-address={HOST}:{self.port}",
        ]

    def query(self, query, over_time=False):
        now = time.time()
        path, times = (
            ("query_range", {"start": now - 5, "end": now, "step": 1})
            if over_time
            else ("query", {})
        )
        url = f"http://{HOST}:{self.port}/api/v1/{path}?{urlencode({'query': query, **times})}"
        with urllib.request.urlopen(url) as answer:
            return json.load(answer)["data"]["result"]


@pytest.fixture(scope="module")
def standin():
    with StandIn() as server:
        yield server


@pytest.fixture(scope="module")
def prometheus(standin):
    port, env = free_port(), {"GUMSTREAM_GRAFANA_TOKEN": EDITOR}
    with (
        Prometheus(port) as server,
        Service("demo", "--port", port, "--grafana", standin.url, env=env) as demo,
    ):
        demo.wait_until(lambda: server.query('gumstream_alert_firing{device="noisy"}'), 240)
        yield server
        demo.stop(signal.SIGINT)


def filled(text, values):
    values = GRAFANAS_OWN | values
    return re.sub(r"\$\{?(\w+)\}?", lambda found: values.get(found[1], found[0]), text)


def choices(prometheus, variable, values):
    query = filled(variable["query"], values)
    if variable["type"] == "textbox":
        return [query]
    if found := re.fullmatch(r"label_values\((.*), (\w+)\)", query):
        return sorted({series["metric"][found[2]] for series in prometheus.query(found[1])})
    (series,) = prometheus.query(re.fullmatch(r"query_result\((.*)\)", query)[1])
    labels = ", ".join(f'{name}="{value}"' for name, value in series["metric"].items())
    return re.findall(variable["regex"][1:-1], f"{{{labels}}} 1 0")


def selections(prometheus, variables, values):
    """Every way of choosing: all of a variable that allows it, or else each value in turn."""
    if not variables:
        yield values
        return
    variable, *rest = variables
    offered = wait_until(lambda: choices(prometheus, variable, values), what=variable["query"])
    if variable["includeAll"]:
        offered = [variable.get("allValue") or f"({'|'.join(offered)})"]
    for value in offered:
        yield from selections(prometheus, rest, values | {variable["name"]: value})


def targets(prometheus, board):
    for values in selections(prometheus, board["templating"]["list"], {}):
        for panel in board["panels"]:
            yield from ((panel, target, values) for target in panel["targets"])


@pytest.mark.parametrize("name", ["fleet", "history", "services"])
def test_every_query_returns_data_with_the_labels_that_are_shown(prometheus, name):
    found = {}
    for panel, target, values in targets(prometheus, BOARDS[name]):
        query = filled(target["expr"], values)
        result = wait_until(lambda q=query, t=target: prometheus.query(q, t["range"]), what=query)
        for series in result:
            assert set(re.findall(r"{{(\w+)}}", target.get("legendFormat", ""))) <= {
                *series["metric"]
            }
            assert (series.get("value") or series["values"][-1])[1] not in ("NaN", "+Inf"), query
            found.setdefault(panel["id"], set()).update(series["metric"])
    assert len(found) == len(BOARDS[name]["panels"])
    for panel in (panel for panel in BOARDS[name]["panels"] if panel["type"] == "table"):
        columns = panel["transformations"][0]["options"]["include"]["names"]
        assert {name for name in columns if not name.startswith("Value")} <= found[panel["id"]]


def test_the_shares_of_a_budget_make_a_whole(prometheus):
    (panel,) = (panel for panel in BOARDS["history"]["panels"] if panel["title"] == "Budget")
    query = filled(panel["targets"][0]["expr"], {"device": "noisy", "band": ".*"})
    assert float(prometheus.query(f"sum({query})")[0]["value"][1]) == pytest.approx(1, abs=1e-4)


def test_every_live_channel_is_one_that_the_bridge_pushes(prometheus, standin):
    asked = set()
    for panel, target, values in targets(prometheus, BOARDS["live"]):
        asked.add(channel := filled(target["channel"], values))
        point = wait_until(lambda c=channel: standin.channels.get(c), what=channel)[0]
        assert set(target["filter"]["fields"]) <= {"time", *point.fields}
        shown = panel["fieldConfig"]["defaults"]["displayName"]
        assert set(re.findall(r"labels\.(\w+)", shown)) <= set(point.tags)
        for step in panel.get("transformations", ()):
            pattern = filled(step["options"]["include"]["pattern"], values)[1:-1]
            outputs = {point.tags["output"] for point in list(standin.channels[channel])}
            kept = [name for name in outputs if re.search(pattern, f'U {{output="{name}"}}')]
            assert kept == [f"{values['band']}[0]"]
    assert asked == set(standin.channels)


def test_a_band_with_a_point_finds_its_channel(prometheus):
    (variable,) = (v for v in BOARDS["live"]["templating"]["list"] if v["name"] == "band_slug")
    assert choices(prometheus, variable, {"band": "S2.5"}) == ["S2_5"]


@pytest.mark.parametrize("name", ["fleet", "history", "live"])
def test_the_demos_alert_is_among_the_marks(prometheus, standin, name):
    (marks,) = BOARDS[name]["annotations"]["list"]
    tags = [filled(tag, {"slug": "noisy"}) for tag in marks["target"]["tags"]]
    found = wait_until(lambda: standin.find_annotations({"tags": tags}, {}))
    assert any(mark["text"].startswith("noisy: Noise drift") for mark in found)


def test_the_rules_read_metrics_that_exist(prometheus):
    for rule in RULES:
        for selector in re.findall(r"gumstream_\w+(?:\{.*?\})?", rule.query):
            wait_until(lambda s=selector: prometheus.query(s), what=selector)
    assert prometheus.query(RULES[0].query)
