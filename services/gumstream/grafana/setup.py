"""Installing the folder, data source, dashboards and alert rules in a Grafana."""

import json
from collections.abc import Callable, Iterator
from importlib.resources import files
from typing import Any

from gumstream.grafana.rules import DATA_SOURCE, FOLDER, GROUP, RULES
from gumstream.grafana.server import Grafana, GrafanaError

PROMETHEUS = "http://localhost:9090"

_PROVISIONED = "left to its provisioning file"
_OPERATORS_OWN = ("isPaused", "notification_settings")


def data_source(url: str) -> dict[str, Any]:
    # Prometheus may hold the same rules, which Grafana would then list twice.
    settings = {"httpMethod": "POST", "manageAlerts": False}
    return {"name": "gumstream", **DATA_SOURCE, "access": "proxy", "url": url, "jsonData": settings}


def dashboards() -> list[dict[str, Any]]:
    shipped = files("gumstream.grafana").joinpath("dashboards").iterdir()
    return [json.loads(file.read_bytes()) for file in sorted(shipped, key=str)]


def install(grafana: Grafana, prometheus: str | None) -> Iterator[tuple[str, str]]:
    """Gives each thing's name and what became of it, as it goes."""
    folder, outcome = _folder(grafana)
    yield f"folder {FOLDER}", outcome
    yield "data source gumstream", _data_source(grafana, prometheus)
    for dashboard in dashboards():
        yield f"dashboard {dashboard['title']}", _dashboard(grafana, folder, dashboard)
    with grafana.api("list the alert rules") as api:
        present = _by("uid", api.alertingprovisioning.get_alertrules_all())
    for rule in (rule.for_grafana() for rule in RULES):
        yield f"alert rule {rule['title']}", _rule(grafana, folder, rule, present.get(rule["uid"]))


def _get(grafana: Grafana, what: str, fetch: Callable[[Any], Any]) -> dict[str, Any] | None:
    try:
        with grafana.api(f"look for {what}") as api:
            found = fetch(api)
    except GrafanaError as error:
        # Grafana may answer 403 for what does not exist. If it does, creating it will say so.
        if error.status in (403, 404):
            return None
        raise
    if not isinstance(found, dict):
        raise grafana.not_grafana(f"look for {what}")
    return found if found.keys() & {"uid", "dashboard"} else None


def _by(key: str, listed: Any) -> dict[str, dict[str, Any]]:
    """An empty list may come as null."""
    return {each[key]: each for each in listed} if isinstance(listed, list) else {}


def _folder(grafana: Grafana) -> tuple[str, str]:
    if _get(grafana, "the folder", lambda api: api.folder.get_folder(FOLDER)):
        return FOLDER, "kept"
    with grafana.api("create the folder") as api:
        if same_title := _by("title", api.folder.get_all_folders()).get(FOLDER):
            return same_title["uid"], "kept"
        api.folder.create_folder(FOLDER, uid=FOLDER)
    return FOLDER, "created"


def _data_source(grafana: Grafana, url: str | None) -> str:
    """One that exists may have been given a login by hand, so only its URL ever changes."""
    uid = DATA_SOURCE["uid"]
    old = _get(grafana, "the data source", lambda api: api.datasource.get_datasource_by_uid(uid))
    with grafana.api("save the data source") as api:
        if not old:
            api.datasource.create_datasource(data_source(url or PROMETHEUS))
            return f"created, for {url or PROMETHEUS}"
        if old.get("readOnly"):
            return _PROVISIONED
        if url in (None, old.get("url")):
            return f"kept, for {old.get('url')}"
        api.datasource.update_datasource_by_uid(uid, old | {"url": url})
        return f"updated, for {url}"


def _dashboard(grafana: Grafana, folder: str, dashboard: dict[str, Any]) -> str:
    what = f"the dashboard {dashboard['uid']}"
    old = _get(grafana, what, lambda api: api.dashboard.get_dashboard(dashboard["uid"]))
    if old and old.get("meta", {}).get("provisioned"):
        return _PROVISIONED
    saved = {"dashboard": dashboard, "folderUid": folder, "message": "gumstream grafana-setup"}
    with grafana.api(f"save {what}") as api:
        api.dashboard.update_dashboard(saved | {"overwrite": True})
    return "updated" if old else "created"


def _rule(grafana: Grafana, folder: str, rule: dict[str, Any], old: dict[str, Any] | None) -> str:
    if old and old.get("provenance"):
        return _PROVISIONED
    # Grafana puts it in the account's own organisation, whatever orgID says.
    rule = rule | {"folderUID": folder, "ruleGroup": GROUP, "orgID": 1}
    # Without a provenance, a rule can be paused or routed in Grafana's own pages.
    with grafana.api(f"save the alert rule {rule['title']}") as api:
        if not old:
            api.alertingprovisioning.create_alertrule(rule, disable_provenance=True)
            return "created"
        rule |= {key: old[key] for key in _OPERATORS_OWN if old.get(key)}
        api.alertingprovisioning.update_alertrule(rule["uid"], rule, disable_provenance=True)
        return "updated"
