"""Simulated streams through the engine, for the tests of the rules."""

from functools import cache

from gumstream.chainfile import parse_chain
from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Alert
from gumstream.metrology.simulation import Scenario, Simulator
from gumstream.wire.frame import Frame
from tests.support.needs import EXAMPLES

START = 1_000.0


@cache
def example(name="rig-sine", alerts="", **tables):
    """An example chain with `alerts` added, and with other text for some of its tables."""
    text = (EXAMPLES / f"{name}.toml").read_text()
    for table, lines in tables.items():
        head, _, rest = text.partition(f"[{table}]\n")
        text = f"{head}[{table}]\n{lines}\n\n" + rest.partition("\n\n")[2]
    return parse_chain(f"{text}\n{alerts}")


def frames(chain, seconds, seed=0, length=4800, readings=False, **scenario):
    simulator = Simulator(chain, Scenario(**scenario), seed=seed)
    for _ in range(round(seconds * chain.samples.rate / length)):
        run = simulator.take(length)
        yield Frame(1, run.index, run.samples, temperature=run.reading if readings else None)


def alerts_of(engine, frames):
    results = (result for frame in frames for result in engine.push(frame, START))
    return [result for result in results if isinstance(result, Alert)]


def simulate(chain, seconds, **settings):
    return alerts_of(DeviceEngine(chain), frames(chain, seconds, **settings))


def story(alerts):
    return [(alert.rule, alert.state) for alert in alerts]


def episode(rule):
    return [(rule, "firing"), (rule, "resolved")]
