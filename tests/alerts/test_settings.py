import re

import pytest

from gumstream.chainfile import parse_chain
from gumstream.errors import ChainError
from tests.alerts.streams import example
from tests.support.needs import ROOT


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("nosie = {}", 'chain: alerts: unknown key "nosie"; did you mean "noise"?'),
        ('off = ["cliping"]', 'did you mean "clipping"?'),
        ("hold = 0", '"hold" must be above 0'),
        ("false_alarms_per_year = 0", "must be at least"),
        ("noise = { rise = 0.2 }", 'alerts: noise: "rise" must be at least 1.01'),
        ('noise = { baseline = "learned" }', 'did you mean "learnt"?'),
        ("limit = [{ U = 1 }]", 'limit 1: unknown key "U"'),
        ("limit = 0.1", "must be a list of tables"),
        ('limit = [{ outputs = "D3[70]", expanded = 1 }]', 'no band or output "D3[70]"'),
        ("limit = [{ outputs = [], expanded = 1 }]", "leave it out"),
        ("limit = [{ outputs = 3, expanded = 1 }]", "must be a list of text"),
        ('tolerance = [{ outputs = "D1" }]', 'give "lower", "upper" or both'),
        ("tolerance = [{ lower = 1, upper = 0 }]", "must be below"),
        ("temperature = { lower = 90 }", "must be below"),
        ("amplitude = { frequency = 50 }", 'missing key "reference"'),
        ("level = { tolerance = nan }", "must be a finite number"),
    ],
)
def test_a_wrong_setting_is_refused_at_load(text, told):
    with pytest.raises(ChainError, match=re.escape(told)):
        example(alerts=f"[alerts]\n{text}")


def test_rules_that_the_signal_rules_out_are_refused():
    with pytest.raises(ChainError, match="has no amplitude"):
        example(signal='kind = "dc"', alerts="[alerts.amplitude]")
    with pytest.raises(ChainError, match="hides its noise"):
        example(signal='kind = "any"', alerts='[alerts.noise]\nbaseline = "declared"')


def test_the_manual_s_example_loads():
    (text,) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/alerts.md").read_text(), re.DOTALL)
    assert set(parse_chain(example().text + text).alerts) >= {"noise", "limit", "level"}
