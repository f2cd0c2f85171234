import itertools
import re
import subprocess
from pathlib import Path

import jsonschema
import pytest
import yaml

from dashboards.files import generated
from gumstream.grafana.rules import RULES
from gumstream.grafana.setup import dashboards
from tests.grafana.schemas import validate
from tests.support.needs import ROOT, tool

each_dashboard = pytest.mark.parametrize("board", dashboards(), ids=lambda board: board["uid"])


def test_the_committed_files_are_what_the_code_generates():
    files = generated()
    for name, text in files.items():
        assert (ROOT / name).read_text("utf-8") == text, "run python -m dashboards"
    assert len(dashboards()) == sum(name.endswith(".json") for name in files) == 4


@each_dashboard
def test_it_fits_grafanas_schemas(board):
    validate(board, "dashboard", "Dashboard")
    for panel in board["panels"]:
        kind, fields = panel["type"], panel["fieldConfig"]
        validate(panel["options"], kind, "Options")
        if custom := fields["defaults"].get("custom"):
            validate(custom, kind, "FieldConfig")
        for setting in (
            each for override in fields["overrides"] for each in override["properties"]
        ):
            prefix, _, name = setting["id"].rpartition(".")
            if prefix:
                validate((custom or {}) | {name: setting["value"]}, kind, "FieldConfig")
            else:
                validate({name: setting["value"]}, "dashboard", "FieldConfig")


def test_the_schemas_can_refuse():
    with pytest.raises(jsonschema.ValidationError):
        validate({"lineWidht": 1}, "timeseries", "FieldConfig")


@each_dashboard
def test_panels_have_units_and_do_not_overlap(board):
    cells = []
    for panel in board["panels"]:
        assert panel["type"] == "table" or panel["fieldConfig"]["defaults"]["unit"]
        x, y, w, h = (panel["gridPos"][key] for key in "xywh")
        assert x + w <= 24
        cells += itertools.product(range(x, x + w), range(y, y + h))
    assert len(cells) == len(set(cells))


@each_dashboard
def test_live_panels_keep_to_a_dashboard_that_never_refreshes(board):
    sources = {panel["datasource"]["uid"] for panel in board["panels"]}
    assert sources == ({"gumstream-prometheus"} if board["refresh"] else {"grafana"})


@each_dashboard
def test_every_variable_that_is_used_is_defined(board):
    defined = {variable["name"] for variable in board["templating"]["list"]}
    assert set(re.findall(r"\$\{?([a-z][a-z_]*)", str(board))) == defined


def test_the_rules_pass_promtool():
    cases = Path(__file__).with_name("rules_test.yml")
    done = subprocess.run(
        [tool("promtool"), "test", "rules", cases], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    checks = [
        c for test in yaml.safe_load(cases.read_text())["tests"] for c in test["alert_rule_test"]
    ]
    for firing in (True, False):
        tested = {check["alertname"] for check in checks if ("exp_alerts" in check) == firing}
        assert tested == {f"Gumstream{rule.name}" for rule in RULES}
