"""Alerts in Redis, as the alerter keeps them."""

from gumstream.engine.results import Alert
from gumstream.store.alerts import AlertKeeper, KeptAlert

SINCE = 1_800_000_000.25


def firing(name="1", device="rig", message="D1 is up 52 %"):
    alert = Alert(0, SINCE + 1, "noise_drift", "firing", "D1", message, SINCE, source="noise")
    return KeptAlert(name, device, "lab", alert)


def resolution(of):
    alert = Alert(0, SINCE + 9, "noise_drift", "resolved", "D1", "Noise drift: ended", SINCE)
    return KeptAlert(f"{of.id}-end", of.device, of.site, alert, of.id)


def keep(client, *alerts):
    assert AlertKeeper(client).keep(alerts, {})
