import copy
import json

import pytest

from gumstream.cli import grafana_setup
from tests.grafana.schemas import validate
from tests.grafana.standin import ADMIN, EDITOR, HANG, LOGIN_PAGE, StandIn
from tests.support.needs import ROOT

SOURCE = "gumstream-prometheus"


@pytest.fixture
def setup(cli, standin, monkeypatch):
    monkeypatch.setenv("GUMSTREAM_GRAFANA_TOKEN", ADMIN)
    return lambda *words: cli("grafana-setup", "--url", standin.url, *words)


def contents(standin):
    return copy.deepcopy([standin.folders, standin.sources, standin.dashboards, standin.rules])


def test_it_installs_everything_and_can_be_run_twice(setup, standin):
    first = setup("--prometheus", "http://metrics:9090")
    assert (first.status, first.out.count("created")) == (0, 14)
    assert standin.sources[SOURCE]["url"] == "http://metrics:9090"
    for path in (ROOT / "dashboards").glob("*.json"):
        saved = standin.dashboards[f"gumstream-{path.stem}"]
        assert saved["dashboard"] == json.loads(path.read_text())
        assert saved["meta"]["folderUid"] == "gumstream"

    installed, second = contents(standin), setup()
    assert (second.status, second.out.count("created")) == (0, 0)
    assert contents(standin) == installed


def test_its_rules_fit_grafanas_schema(setup, standin):
    setup()
    assert len(standin.rules) == 8
    for rule in standin.rules.values():
        validate(rule, "alerting", "Rule")


def test_what_an_operator_has_set_is_kept(setup, standin):
    setup()
    standin.sources[SOURCE] |= {"basicAuth": True, "basicAuthUser": "grafana"}
    chosen = {"isPaused": True, "notification_settings": {"receiver": "on call"}}
    standin.rules["gumstream-RedisDown"] |= chosen
    assert setup("--prometheus", "https://moved/prometheus").status == 0
    assert standin.sources[SOURCE]["url"] == "https://moved/prometheus"
    assert standin.sources[SOURCE]["basicAuthUser"] == "grafana"
    assert standin.rules["gumstream-RedisDown"].items() >= chosen.items()


def test_what_files_have_provisioned_is_left_alone(setup, standin):
    setup()
    standin.folders = {"a1b2": {"uid": "a1b2", "title": "gumstream"}}
    standin.sources[SOURCE]["readOnly"] = True
    for dashboard in standin.dashboards.values():
        dashboard["meta"]["provisioned"] = True
    for rule in standin.rules.values():
        rule["provenance"] = "file"
    provisioned, outcome = contents(standin), setup("--prometheus", "http://other:9090")
    assert (outcome.status, outcome.out.count("left to its provisioning file")) == (0, 13)
    assert contents(standin) == provisioned


@pytest.mark.parametrize(
    ("route", "fault", "message"),
    [
        ("get_folder", 401, "look for the folder: the token is refused (401)"),
        ("get_folder", LOGIN_PAGE, "its answer is not Grafana's"),
        ("get_folder", 302, "it redirects elsewhere"),
        ("get_folder", HANG, "no answer in 0.2 s"),
        ("add_source", 409, "save the data source: it answers 409"),
        ("save_dashboard", 500, "save the dashboard gumstream-fleet: it answers 500"),
        ("add_rule", 403, "GumstreamDeviceAlert: it is not allowed (403)"),
    ],
)
def test_a_failure_is_named_and_the_next_run_finishes(setup, standin, route, fault, message):
    standin.faults[route].append(fault)
    with pytest.MonkeyPatch.context() as patch:
        if fault == HANG:
            patch.setattr(grafana_setup, "_TIMEOUT", 0.2)
        failed = setup()
    assert failed.status == 2
    assert message in failed.err
    standin.faults.clear()
    assert setup().status == 0
    assert [len(things) for things in contents(standin)] == [1, 1, 4, 8]


def test_an_editor_is_told_which_role_it_takes(setup, monkeypatch):
    monkeypatch.setenv("GUMSTREAM_GRAFANA_TOKEN", EDITOR)
    assert "data source: it is not allowed (403); give the account the Admin role" in setup().err


@pytest.mark.parametrize("end", ["", "/"])
def test_under_a_path_and_with_a_password(cli, monkeypatch, end):
    monkeypatch.delenv("GUMSTREAM_GRAFANA_TOKEN", raising=False)
    monkeypatch.setenv("GUMSTREAM_GRAFANA_PASSWORD", "pä:ss €")
    with StandIn("/tools/grafana", password="pä:ss €") as standin:
        outcome = cli("grafana-setup", "--url", standin.url + end)
    assert outcome.out.endswith(f"{standin.url}/d/gumstream-fleet\n")
    assert len(standin.dashboards) == 4
