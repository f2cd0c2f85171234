"""How one device's uncertainty has moved, and why."""

from dashboards import parts
from dashboards.parts import listing, trend

_DEVICE = '{device="$device"}'
_BANDS = '{device="$device", band=~"$band"}'
_BY_BAND = "{{band}} ({{unit}})"


def history():
    board = parts.board(
        "history", "History and drift", "How one device's uncertainty has moved, and why.", "6h"
    )
    parts.of_one_device(board, "live")
    board.with_variable(
        parts.variable("band", f"gumstream_expanded_uncertainty{_DEVICE}", many=True)
    )
    newest = f"gumstream_expanded_uncertainty{_BANDS}"
    shares = f"gumstream_budget_share_ratio{_BANDS}"
    band_count = f"count(count by (band) ({shares}))"
    return parts.filled(
        board,
        trend(
            "Largest U",
            "In any output of the band and in any window, those between scrapes included.",
            {
                _BY_BAND: "max_over_time("
                f"gumstream_expanded_uncertainty_max{_BANDS}[$__rate_interval])"
            },
            width=24,
            figures=["last", "max"],
        ).min(0),
        trend(
            "Drift of U",
            "The band's largest U, against its median over the time shown.",
            {"{{band}}": f"{newest} / quantile_over_time(0.5, {newest}[$__range] @ end()) - 1"},
            unit="percentunit",
        ),
        trend(
            "Budget",
            "Each source's share of the variance, for the output with the largest U in its band, "
            "averaged over the chosen bands.",
            {"{{source}}": f"sum by (source) ({shares}) / scalar({band_count})"},
            unit="percentunit",
        )
        .min(0)
        .max(1),
        trend(
            "Noise",
            "The standard deviation of the noise in the samples.",
            {"noise ({{unit}})": f"gumstream_noise{_DEVICE}"},
        ).min(0),
        trend(
            "Temperature",
            "The reading in use. There is none while it is stale.",
            {"temperature": f"gumstream_temperature_celsius{_DEVICE}"},
            unit="celsius",
        ),
        trend(
            "Flagged windows",
            "In each second. U does not hold for a clipped window.",
            {"{{flag}}": f"rate(gumstream_flagged_windows_total{_DEVICE}[$__rate_interval])"},
            unit="cps",
        ).min(0),
        trend(
            "Faults in the stream",
            "In each second.",
            {
                name.replace(
                    "_", " "
                ): f"sum(rate(gumstream_{name}_total{_DEVICE}[$__rate_interval]))"
                for name in ("gaps", "lost_samples", "duplicates", "refused_frames", "reboots")
            },
            unit="cps",
        ).min(0),
        listing(
            "Budget by band",
            "At the end of the time shown, for the output with the largest U in each band.",
            ["band", "source"],
            {"% of the variance": f"sort_desc(100 * {shares})"},
            width=12,
        ),
        listing(
            "Chains",
            "Each version of the chain that was in force in the time shown.",
            ["chain", "chain_version", "method"],
            {
                "last in force": "1000 * max_over_time("
                f"timestamp(gumstream_device_info{_DEVICE})[$__range:$__interval])"
            },
            times=["last in force"],
            width=12,
        ),
    )
