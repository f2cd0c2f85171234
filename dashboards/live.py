"""Each output's value and U, as the bridge pushes them."""

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.models.dashboard import VariableOption, VariableRefresh

from dashboards import parts
from dashboards.parts import GRAFANA
from gumstream.engine.results import FLAGS
from gumstream.grafana.lines import OUTPUTS_A_CHANNEL, STREAM

_OUTPUTS = "${slug}-${band_slug}-${first}"
_STATUS = "${slug}-status"
_BUFFER_MS = 60_000


class _Measurements(Builder):
    """A query of Grafana Live, which the SDK lacks."""

    def __init__(self, measurement, fields):
        self._target = {
            "refId": "A",
            "datasource": GRAFANA,
            "queryType": "measurements",
            "channel": f"stream/{STREAM}/{measurement}",
            "filter": {"fields": ["time", *fields]},
            "buffer": _BUFFER_MS,
        }

    def build(self):
        return UnknownDataquery(self._target)


def live():
    # A refresh would subscribe anew, and so empty every plot.
    board = parts.board(
        "live", "Live uncertainty", "Each output's value and U, as they are made.", "1m", refresh=""
    )
    parts.of_one_device(board.live_now(True), "history")
    bands = 'gumstream_expanded_uncertainty{device="$device", band!="other"}'
    board.with_variable(parts.variable("band", bands).allow_custom_value(True))
    board.with_variable(_band_slug())
    board.with_variable(_number("output", "Output", "The number in its name, as in D3[7]."))
    board.with_variable(
        _number(
            "first",
            "From",
            f"A long band is shown {OUTPUTS_A_CHANNEL} outputs at a time: 0, 100, 200 and so on.",
        )
    )
    for variable in board.build().templating.list_val:
        if variable.refresh:
            variable.refresh = VariableRefresh.ON_DASHBOARD_LOAD
    return parts.filled(board, _every_output(), *_one_output(), _flags(), _age())


def _band_slug():
    """A channel may not hold the point of a band such as S2.5."""
    named = 'label_replace(vector(1), "name", "$band", "", "")'
    query = f'query_result(label_replace({named}, "name", "${{1}}_$2", "name", "(.*)[.](.*)"))'
    made = parts.variable("band_slug", "").query(query).definition(query)
    return parts.hidden(made.regex('/name="([^"]+)"/'))


def _number(name, label, description):
    zero = VariableOption(text="0", value="0")
    made = dashboard.TextBoxVariable(name).label(label).description(description)
    return made.default_value("0").current(zero)


def _stream(panel, measurement, *fields):
    return panel.datasource(GRAFANA).with_target(_Measurements(measurement, fields))


def _every_output():
    panel = parts.plot(
        "U of each output of $band",
        "Each point is the largest U of any window since the point before. "
        "Nothing is drawn until the bridge, gumstream grafana, pushes this device.",
        width=24,
        height=11,
        figures=["lastNotNull", "max"],
    )
    panel.display_name("${__field.labels.output} (${__field.labels.unit})").min(0)
    return _stream(parts.in_chain_unit(panel), _OUTPUTS, "U")


def _one_output():
    values = parts.plot(
        "Value of ${band}[${output}]",
        "In the newest window, with the least and the greatest since the point before.",
    )
    expanded = parts.plot("U of ${band}[${output}]", "The largest since the point before.")
    chosen = {"pattern": r'/^time$|.*output="[^"]*\[${output}\]".*/'}
    for panel in (values, expanded):
        panel.display_name("${__field.name} (${__field.labels.unit})")
        panel.with_transformation(parts.transformation("filterFieldsByName", include=chosen))
    return (
        _stream(values.unit("none"), _OUTPUTS, "value", "min", "max"),
        _stream(parts.in_chain_unit(expanded).min(0), _OUTPUTS, "U"),
    )


def _flags():
    panel = parts.plot(
        "Flagged windows",
        "Since the point before. U does not hold for a clipped window.",
        width=16,
        height=6,
    )
    return _stream(panel.display_name("${__field.name}").unit("none").min(0), _STATUS, *FLAGS)


def _age():
    panel = parts.plot(
        "Age of the newest window",
        "Points stand at the time of their push. The age grows when the estimator falls behind, "
        "and is off by as much as the device's clock.",
        width=8,
        height=6,
    )
    return _stream(panel.display_name("age").unit("s"), _STATUS, "age")
