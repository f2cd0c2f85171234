"""Every generated file, by its path in the checkout."""

import json

import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder

from dashboards.fleet import fleet
from dashboards.history import history
from dashboards.live import live
from dashboards.services import services
from gumstream.grafana.rules import FOLDER, GROUP, RULES
from gumstream.grafana.setup import data_source

_PROVISIONING = "deploy/grafana/provisioning"


def generated():
    files = {
        f"dashboards/{make.__name__}.json": _json(make())
        for make in (fleet, live, history, services)
    }
    for_grafana = {"orgId": 1, "name": GROUP, "folder": FOLDER, "interval": "1m"}
    return files | {
        "deploy/prometheus/rules.yml": _yaml(
            groups=[{"name": GROUP, "rules": [rule.for_prometheus() for rule in RULES]}]
        ),
        f"{_PROVISIONING}/alerting/gumstream.yml": _yaml(
            apiVersion=1, groups=[for_grafana | {"rules": [rule.for_grafana() for rule in RULES]}]
        ),
        f"{_PROVISIONING}/datasources/gumstream.yml": _yaml(
            apiVersion=1, datasources=[data_source("http://prometheus:9090")]
        ),
    }


def _json(dashboard):
    model = dashboard.build()
    for number, panel in enumerate(model.panels, 1):
        panel.id_val = number
    return json.dumps(model, cls=JSONEncoder, indent=2, ensure_ascii=False) + "\n"


def _yaml(**content):
    text = yaml.safe_dump(content, sort_keys=False, width=1000)
    return f"# Written by `python -m dashboards`.\n{text}"
