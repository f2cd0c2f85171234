"""Whether gumstream itself is well."""

from grafana_foundation_sdk.models.common import BigValueColorMode
from grafana_foundation_sdk.models.dashboard import ValueMap, ValueMappingResult

from dashboards import parts
from dashboards.parts import figure, listing, trend


def _rates(service, **figures):
    return {
        legend.replace("_", " "): "sum(rate("
        f'gumstream_service_{name}_total{{service="{service}"}}[$__rate_interval]))'
        for legend, name in figures.items()
    }


def services():
    board = parts.board("services", "Service health", "Whether gumstream itself is well.", "1h")
    board.with_variable(parts.variable("device", "gumstream_device_info", many=True))
    board.annotation(parts.alert_marks("services"))
    lag = 'gumstream_service_lag_seconds{service="estimator"}'
    words = {"0": ValueMappingResult("down", "red"), "1": ValueMappingResult("up", "green")}
    return parts.filled(
        board,
        figure("Redis", "As gumstream web finds it.", "min(gumstream_redis_up)", width=6)
        .mappings([ValueMap(words)])
        .color_mode(BigValueColorMode.VALUE)
        .no_value("no metrics"),
        figure(
            "Services down",
            "Not heard for 15 s, and not stopped cleanly.",
            "sum(1 - gumstream_service_up)",
            red_from=1,
            width=6,
        ),
        figure(
            "Problems",
            "The page and each service's log name them.",
            "sum(gumstream_service_problems)",
            red_from=1,
            width=6,
        ),
        figure("Lag", "Of the slowest estimator.", f"max({lag})", red_from=10, width=6, unit="s"),
        _processes(),
        trend(
            "Lag of each estimator",
            "How long it has gone without catching up. Frames wait at the broker meanwhile.",
            {"{{name}}": lag},
            unit="s",
        ).min(0),
        trend(
            "Lag of the slowest devices",
            "How far the estimator was behind each device at its last frame.",
            {"{{device}}": 'topk(10, gumstream_lag_seconds{device=~"$device"})'},
            unit="s",
        ).min(0),
        trend(
            "Estimators' work",
            "In each second.",
            _rates("estimator", frames="frames", windows="windows"),
            unit="cps",
        ).min(0),
        trend(
            "Estimators' faults",
            "In each second.",
            _rates("estimator", refused_frames="refused", failed_writes="store_errors"),
            unit="cps",
        ).min(0),
        trend(
            "Memory",
            "The most that each estimator has used since it started.",
            {"{{name}}": 'gumstream_service_memory_bytes{service="estimator"}'},
            unit="bytes",
            width=8,
        ).min(0),
        trend(
            "Alert deliveries",
            "By the alerter, in each second.",
            _rates("alerter", delivered="delivered", failed="delivery_failures"),
            unit="cps",
            width=8,
        ).min(0),
        trend(
            "Requests to Grafana",
            "By the bridge, in each second.",
            _rates("grafana", pushes="pushes", annotations="annotations", failed="grafana_errors"),
            unit="reqps",
            width=8,
        ).min(0),
    )


def _processes():
    panel = listing(
        "Services",
        "One that is stopped cleanly leaves the list.",
        ["service", "name"],
        {
            "up": "gumstream_service_up",
            "problems": "gumstream_service_problems",
            "started": "1000 * gumstream_service_start_timestamp_seconds",
        },
        times=["started"],
        height=7,
    )
    parts.coloured(panel, "up", parts.alarm(1, ("red", "green")))
    return parts.coloured(panel, "problems", parts.alarm(1))
