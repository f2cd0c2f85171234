"""The rules that look at an algorithm's bands and outputs, with each algorithm."""

import numpy as np
import pytest

from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Block
from gumstream.metrology.simulation import step
from tests.alerts.streams import START, example, frames, simulate, story

each_algorithm = pytest.mark.parametrize(
    "algorithm",
    [
        'type = "dwt"\nwavelet = "db2"\nlevels = 10\nwindow = 1024',
        'type = "swt"\nwavelet = "db2"\nlevels = 2\nwindow = 64',
        'type = "packets"\nwavelet = "db2"\nlevels = 3\nwindow = 64',
        'type = "cwt"\nwavelet = "mexh"\nscales = [2, 8]\nwindow = 128',
        'type = "fft"\nwindow = 256',
        'type = "fir"\ntaps = [0.25, 0.5, 0.25]\nwindow = 64',
        'type = "matrix"\nmatrix = [[0.5, 0.5, 0, 0], [0, 0, 1, -1]]',
        'type = "rms"\nwindow = 960',
        'type = "autocorrelation"\nwindow = 1000\nlags = 4',
    ],
    ids=lambda text: text.split('"')[1],
)


@each_algorithm
def test_noise_drift(algorithm):
    alerts = simulate(example(algorithm=algorithm), 2, noise=step(1, 1.5, at=1))
    assert story(alerts) == [("noise_drift", "firing")]
    assert alerts[0].time - START > 1


@each_algorithm
def test_a_limit_and_a_tolerance(algorithm):
    plain = example(algorithm=algorithm)
    results = DeviceEngine(plain).push(next(frames(plain, 0.3, length=14_400)), START)
    last = [block for block in results if isinstance(block, Block)][-1]
    position = int(np.argmax(last.budget.expanded))
    name, expanded = last.budget.outputs.names[position], last.budget.expanded[position]
    rules = f'[[alerts.limit]]\noutputs = "{name}"\nexpanded = {expanded / 2}\n'
    rules += f'[[alerts.tolerance]]\noutputs = "{name}"\nupper = -1e3'
    alerts = {
        alert.rule: alert for alert in simulate(example(algorithm=algorithm, alerts=rules), 0.3)
    }
    assert set(alerts) == {"uncertainty_limit", "tolerance"}
    for alert in alerts.values():
        assert (alert.subject, alert.unit) == (name, last.budget[position].unit)
        assert alert.source in alert.message
    assert alerts["uncertainty_limit"].value == pytest.approx(expanded, rel=0.3)
