"""Which devices need attention."""

from grafana_foundation_sdk.builders.dashboard import DashboardLink

from dashboards import parts
from dashboards.parts import figure, listing, trend
from gumstream.grafana.annotations import TAG

_CHOSEN = '{device=~"$device"}'
_BANDS = '{device=~"$device", band=~"$band"}'


def fleet():
    board = parts.board("fleet", "Fleet overview", "Which devices need attention.", "1h")
    board.with_variable(parts.variable("site", "gumstream_device_info", many=True))
    devices = parts.variable("device", 'gumstream_device_info{site=~"$site"}', many=True)
    devices.build().all_value = None  # "All" is then those of the chosen sites
    board.with_variable(devices)
    board.with_variable(
        parts.variable("band", f"gumstream_expanded_uncertainty{_CHOSEN}", many=True)
    )
    board.annotation(parts.alert_marks(TAG))
    return parts.filled(
        board,
        *_counts(),
        _devices(),
        listing(
            "Alerts firing",
            "The marks on the plots say what moved, and by how much.",
            ["device", "rule"],
            {"alerts": f"gumstream_alert_firing{_CHOSEN}"},
            width=8,
        ).no_value("none"),
        trend(
            "Largest U",
            "In any output of the chosen bands, in any window of the minute before.",
            {
                "{{device}} ({{unit}})": "max by (device, unit) (max_over_time("
                f"gumstream_expanded_uncertainty_max{_BANDS}[$__rate_interval]))"
            },
        ).min(0),
        trend(
            "Noise",
            "The standard deviation of the noise in the samples.",
            {"{{device}} ({{unit}})": f"gumstream_noise{_CHOSEN}"},
        ).min(0),
        trend(
            "Temperature",
            "The reading in use. There is none while it is stale.",
            {"{{device}}": f"gumstream_temperature_celsius{_CHOSEN}"},
            unit="celsius",
        ),
        trend(
            "Windows whose U does not hold",
            "Clipped windows, in each second.",
            {"{{device}}": f"rate(gumstream_clipped_total{_CHOSEN}[$__rate_interval])"},
            unit="cps",
        ).min(0),
    )


def _counts():
    whole = "In the whole fleet."
    return (
        figure("Live", whole, 'sum(gumstream_devices{state="live"})'),
        figure(
            "Stale or offline",
            whole,
            'sum(gumstream_devices{state=~"stale|offline"})',
            red_from=1,
        ),
        figure(
            "Without a chain",
            "Devices that no chain file serves.",
            'sum(gumstream_devices{state="no_chain"})',
            red_from=1,
        ),
        figure("Alerts firing", whole, "sum(gumstream_alerts_firing)", red_from=1),
        figure(
            "Windows a second", whole, "sum(rate(gumstream_windows_total[$__rate_interval]))"
        ).decimals(0),
        figure(
            "Not listed",
            "Devices beyond the --metrics-devices of gumstream web.",
            "sum(gumstream_devices_omitted)",
            red_from=1,
        ),
    )


def _devices():
    alerts = f"gumstream_device_alerts_firing{_CHOSEN}"
    state = f"group_left (state) (gumstream_device_state{_CHOSEN} == 1)"
    info = f"group_left (site, chain) gumstream_device_info{_CHOSEN}"
    chosen = "var-device=${__data.fields.device:percentencode}"
    panel = listing(
        "Devices",
        "The largest U is that of the minute before. Choose a row to see more of its device.",
        ["device", "site", "state", "chain", "unit"],
        {
            "largest U": f"max by (device, unit) (gumstream_expanded_uncertainty_max{_BANDS})",
            "alerts": f"({alerts} * on (device) {state}) * on (device) {info}",
            "last frame": f"1000 * gumstream_last_seen_timestamp_seconds{_CHOSEN}",
        },
        times=["last frame"],
        width=16,
    )
    views = {"history": "History and drift", "live": "Live uncertainty"}
    panel.data_links([DashboardLink(views[v]).url(f"d/gumstream-{v}?{chosen}") for v in views])
    return parts.coloured(panel, "alerts", parts.alarm(1))
