import json

import numpy as np
import pytest

from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Alert
from gumstream.metrology.simulation import ramp, step
from gumstream.wire.frame import Frame
from tests.alerts.streams import START, alerts_of, episode, example, frames, simulate, story
from tests.support.chains import DB4, NOISE, chain_of

LEVEL = 'kind = "dc"\nlevel = 0.5'


def alerts_and_windows(chain, seconds, **scenario):
    engine = DeviceEngine(chain)
    results = [r for f in frames(chain, seconds, **scenario) for r in engine.push(f, START)]
    alerts = [result for result in results if isinstance(result, Alert)]
    return alerts, [w for result in results if not isinstance(result, Alert) for w in result]


@pytest.mark.parametrize("outputs", ['outputs = "D2[5]"', 'outputs = ["D2", "D1"]', ""])
def test_a_limit_fires_at_the_first_window_above_it(outputs):
    chain = example(signal=LEVEL, alerts=f"[[alerts.limit]]\nexpanded = 0.008\n{outputs}")
    (*_, alert), windows = alerts_and_windows(chain, 2, noise=ramp(1, 20, 0.2, 1.2))
    watched = {"": slice(None), '"D2[5]"': slice(37, 38)}.get(outputs[10:], slice(32, None))
    first = next(w for w in windows if w.expanded[watched].max() > 0.008)
    assert (alert.index, alert.limit, alert.source) == (first.index, 0.008, "measured noise")
    assert alert.value == first[alert.subject].expanded == first.expanded[watched].max()


def test_noise_that_breaks_a_limit_is_one_alert():
    chain = example(signal=LEVEL, alerts='[[alerts.limit]]\noutputs = "D1"\nexpanded = 1e-3')
    alerts = simulate(chain, 7, noise=lambda t: 1 + 3 * (abs(t - 2) < 1))
    assert story(alerts) == episode("uncertainty_limit")
    assert "the worst of 64 outputs" in alerts[0].message


def test_a_later_entry_overrides_an_earlier_one():
    wide = '{ outputs = ["A5", "D5", "D4", "D3", "D2"], expanded = 1 }'
    chain = example(signal=LEVEL, alerts=f"[alerts]\nlimit = [{{ expanded = 1e-3 }}, {wide}]")
    assert simulate(chain, 1) == []
    assert simulate(chain, 1, noise=4)[0].subject.startswith("D1[")


def test_the_source_of_a_dynamic_error_is_named():
    chain = example(alerts='[[alerts.limit]]\noutputs = "D3[7]"\nexpanded = 0.04')
    (alert,) = simulate(chain, 0.5)
    assert (alert.source, alert.value) == ("tone 1", pytest.approx(52.03e-3, rel=0.01))


def test_the_inflated_u_of_a_jump_raises_nothing():
    rules = "[alerts]\nlimit = [{ expanded = 0.02 }]\ntolerance = [{ lower = -0.5, upper = 3.6 }]"
    chain = example(signal='kind = "dc"\nlevel = 0.1', alerts=rules)
    alerts, windows = alerts_and_windows(chain, 2, level=step(0.1, 0.12, at=1))
    assert max(window.expanded.max() for window in windows) > 0.02
    assert alerts == []


@pytest.mark.parametrize(("side", "sign"), [("upper", 1), ("lower", -1)])
def test_a_tolerance_fires_when_the_interval_reaches_it(side, sign):
    limit = 32**0.5 * 0.5 + sign * 0.02
    entry = f'[[alerts.tolerance]]\noutputs = "A5[1]"\n{side} = {limit}'
    chain = example(signal=LEVEL, alerts=entry + '\n[alerts]\noff = ["noise_drift"]')

    def level(seconds):
        return 0.5 + sign * np.interp(seconds, [0, 3, 4], [0, 0.004, 0])

    alerts, windows = alerts_and_windows(chain, 6, level=level)
    assert story(alerts) == episode("tolerance")
    first = next(w for w in windows if sign * (w.values[1] - limit) + w.expanded[1] > 0)
    assert (alerts[0].index, alerts[0].value) == (first.index, first.values[1])
    assert f"which reaches its {side} tolerance" in alerts[0].message


@pytest.mark.parametrize(
    ("errors", "precision", "level"), [([], "float64", 2.0), ([NOISE], "float16", 6e4)]
)
def test_a_value_with_no_uncertainty_or_that_overflows_gives_valid_json(errors, precision, level):
    algorithm, rules = DB4 | {"precision": precision}, {"tolerance": [{"upper": 1}]}
    chain = chain_of(*errors, algorithm=algorithm, alerts=rules)
    (alert,) = alerts_of(DeviceEngine(chain), [Frame(1, 0, np.full(640, level))])
    assert json.loads(json.dumps(alert.record(), allow_nan=False))["subject"].startswith("A3[")
