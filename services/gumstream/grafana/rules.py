"""Alert rules on /metrics, for Prometheus and for Grafana.

The estimator judges every window and the alerter sends word of it. These repeat its alerts to a
monitoring system, and watch for the failures that would silence it.
"""

from dataclasses import dataclass
from typing import Any

GROUP = FOLDER = "gumstream"
DATA_SOURCE = {"type": "prometheus", "uid": "gumstream-prometheus"}


@dataclass(frozen=True)
class Rule:
    """It fires for each series that `query` has returned for `minutes`."""

    name: str
    query: str
    minutes: int
    severity: str
    summary: str

    def for_prometheus(self) -> dict[str, Any]:
        return {"alert": f"Gumstream{self.name}", "expr": self.query, **self._common()}

    def for_grafana(self) -> dict[str, Any]:
        """What its HTTP API and its provisioning files have in common."""
        query = {"expr": self.query, "instant": True, "range": False}
        # A comparison returns the value compared, which may well be 0.
        returned = {"type": "math", "expression": "is_number($A) || is_nan($A) || is_inf($A)"}
        return {
            "uid": f"gumstream-{self.name}",
            "title": f"Gumstream{self.name}",
            "condition": "B",
            "data": [
                _node("A", DATA_SOURCE, query),
                _node("B", {"type": "__expr__", "uid": "__expr__"}, returned),
            ],
            "noDataState": "OK",
            "execErrState": "Error",
            **self._common(),
        }

    def _common(self) -> dict[str, Any]:
        return {
            "for": f"{self.minutes}m" if self.minutes else "0s",
            "labels": {"severity": self.severity},
            "annotations": {"summary": self.summary},
        }


def _node(name: str, source: dict[str, str], model: dict[str, Any]) -> dict[str, Any]:
    return {
        "refId": name,
        "datasourceUid": source["uid"],
        "relativeTimeRange": {"from": 600, "to": 0},
        "model": {"refId": name, "datasource": dict(source), **model},
    }


RULES = (
    Rule(
        "DeviceAlert",
        'gumstream_alert_firing{device!=""} > 0',
        0,
        "warning",
        "{{ $labels.device }}: {{ $labels.rule }} is firing; the page says what moved.",
    ),
    Rule(
        "FramesRefused",
        "increase(gumstream_refused_frames_total[5m]) > 0",
        0,
        "warning",
        "{{ $labels.device }} sends frames that are refused as {{ $labels.reason }}.",
    ),
    Rule(
        "EstimatorBehind",
        'gumstream_service_lag_seconds{service="estimator"} > 10',
        1,
        "critical",
        "{{ $labels.name }} is more than 10 s behind; frames are piling up at the broker.",
    ),
    Rule(
        "ServiceDown",
        "gumstream_service_up == 0",
        1,
        "critical",
        "{{ $labels.name }} has died or hangs; see its log.",
    ),
    Rule(
        "ServiceMissing",
        '(absent(gumstream_service_up{service="estimator"}) or '
        'absent(gumstream_service_up{service="alerter"})) and on () (gumstream_redis_up == 1)',
        2,
        "critical",
        "No {{ $labels.service }} is running.",
    ),
    Rule(
        "ServiceProblem",
        "gumstream_service_problems > 0 and gumstream_service_up == 1",
        2,
        "warning",
        "{{ $labels.name }} reports a problem; the page and its log name it.",
    ),
    Rule(
        "RedisDown",
        "gumstream_redis_up == 0",
        1,
        "critical",
        "Redis does not answer, so no result is being stored.",
    ),
    Rule(
        "MetricsMissing",
        "absent(gumstream_redis_up)",
        2,
        "critical",
        "Prometheus gets nothing from gumstream web; check that it runs, and its token.",
    ),
)
