"""What the dashboards have in common."""

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from gumstream.grafana.annotations import TAG
from gumstream.grafana.rules import DATA_SOURCE

PROMETHEUS = kinds.DataSourceRef(DATA_SOURCE["type"], DATA_SOURCE["uid"])
GRAFANA = kinds.DataSourceRef("datasource", "grafana")


def board(name, title, description, since, *, refresh="30s"):
    others = dashboard.DashboardLink("gumstream").type(model.DashboardLinkType.DASHBOARDS)
    return (
        dashboard.Dashboard(title)
        .uid(f"gumstream-{name}")
        .description(description)
        .tags([TAG])
        .time(f"now-{since}", "now")
        .refresh(refresh)
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(_in_sight(others.tags([TAG])))
    )


def _in_sight(control):
    control.build().placement = None  # the SDK's default folds it into a menu
    return control


def filled(board, *parts):
    for part in parts:
        board.with_panel(part)
    return board


def alert_marks(tag):
    target = dashboard.AnnotationTarget().type("tags").tags([TAG, tag]).match_any(False).limit(200)
    marks = dashboard.AnnotationQuery().name("Alerts").datasource(GRAFANA).icon_color("red")
    return _in_sight(marks.target(target))


def variable(name, series, *, many=False):
    """The values of the label `name`."""
    query = f"label_values({series}, {name})"
    made = (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(PROMETHEUS)
        .query(query)
        .definition(query)
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NATURAL_ASC)
    )
    if many:
        everything = model.VariableOption(text="All", value="$__all")
        made.multi(True).include_all(True).all_value(".*").current(everything)
    return made


def hidden(variable):
    # Left in the address, a stale value would outlive a change of device.
    variable.hide(model.VariableHide.HIDE_VARIABLE).build().skip_url_sync = True
    return variable


def of_one_device(board, other):
    """Its variable, the name that it has in channels and tags, and a link to its `other` view."""
    link = dashboard.DashboardLink(f"This device's {other} view").icon("dashboard")
    board.link(_in_sight(link.url(f"d/gumstream-{other}?${{device:queryparam}}")))
    board.with_variable(variable("device", "gumstream_device_info"))
    board.with_variable(hidden(variable("slug", 'gumstream_device_info{device="$device"}')))
    return board.annotation(alert_marks("device:$slug"))


def override(panel, names, settings):
    """Grafana's published schema takes only objects here, so no override can set a unit."""
    matcher = model.MatcherConfig("byNames", {"mode": "include", "names": names})
    return panel.with_override(matcher, [model.DynamicConfigValue(*s) for s in settings.items()])


def in_chain_unit(panel):
    """For series whose names end in their unit. A prefix would be wrong on some, such as V²."""
    return panel.unit("sci").decimals(2)


def plot(title, description, *, width=12, height=8, figures=()):
    """With `figures`, the legend is a table of them."""
    legend = common.VizLegendOptions().show_legend(True).calcs(list(figures))
    legend.display_mode(kinds.LegendDisplayMode.TABLE if figures else kinds.LegendDisplayMode.LIST)
    legend.placement(kinds.LegendPlacement.RIGHT if figures else kinds.LegendPlacement.BOTTOM)
    tooltip = common.VizTooltipOptions().mode(kinds.TooltipDisplayMode.SINGLE)
    return (
        timeseries.Panel()
        .title(title)
        .description(description)
        .span(width)
        .height(height)
        .legend(legend)
        .tooltip(tooltip.sort(kinds.SortOrder.NONE))
        .show_points(kinds.VisibilityMode.NEVER)
    )


def trend(title, description, queries, *, unit=None, **look):
    """`queries` maps each legend to its PromQL. Without `unit`, it is the chain's."""
    panel = plot(title, description, **look).datasource(PROMETHEUS)
    for name, (legend, query) in zip("ABCDEFGH", queries.items(), strict=False):
        panel.with_target(
            prometheus.Dataquery().ref_id(name).expr(query).legend_format(legend).range()
        )
    return panel.unit(unit) if unit else in_chain_unit(panel)


def alarm(limit, colours=("green", "red")):
    steps = [model.Threshold(None, colours[0]), model.Threshold(limit, colours[1])]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)


def figure(title, description, query, *, red_from=None, width=4, unit="none"):
    """One number as it is now. A range would go on showing the last one of a dead service."""
    panel = (
        stat.Panel()
        .title(title)
        .description(description)
        .span(width)
        .height(4)
        .unit(unit)
        .datasource(PROMETHEUS)
        .with_target(prometheus.Dataquery().ref_id("A").expr(query).instant())
        .graph_mode(kinds.BigValueGraphMode.NONE)
        .color_mode(kinds.BigValueColorMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    )
    if red_from is not None:
        panel.thresholds(alarm(red_from)).color_mode(kinds.BigValueColorMode.VALUE)
    return panel


def coloured(panel, column, thresholds):
    cell = {"type": "color-background", "mode": "basic", "applyToRow": False}
    look = {"thresholds": thresholds.build(), "custom.cellOptions": cell}
    return override(panel, [column], look)


def listing(title, description, labels, columns, *, times=(), width=24, height=9):
    """A row for each set of `labels`, and a column for each heading and query in `columns`.

    Units go in the headings: a table's own would also turn a device named 007 into a number.
    The columns in `times` hold Unix milliseconds.
    """
    panel = table.Panel().title(title).description(description).span(width).height(height)
    names = {label: label for label in labels}
    for name, (heading, query) in zip("ABCDEFGH", columns.items(), strict=False):
        target = prometheus.Dataquery().ref_id(name).expr(query).instant()
        panel.with_target(target.format(PromQueryFormat.TABLE))
        names[f"Value #{name}" if len(columns) > 1 else "Value"] = heading
    dates = [{"targetField": n, "destinationType": "time"} for n in names if names[n] in times]
    order = {name: position for position, name in enumerate(names)}
    steps = [
        transformation("filterFieldsByName", include={"names": list(names)}),
        transformation("merge"),
        transformation("convertFieldType", conversions=dates),
        transformation("organize", renameByName=names, indexByName=order),
    ]
    return panel.datasource(PROMETHEUS).show_header(True).filterable(True).transformations(steps)


def transformation(name, **options):
    return model.DataTransformerConfig(name, options=options)
