"""False alerts, how soon drift is found, and what the rules cost. Every run is seeded.

`python -m benchmarks.alerts [SECONDS [CHAIN ...]]` sets the steady run's length and the chains:
`rig-sine` unless others are named, or `all`.
"""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from gumstream.alerts import ENGINE_RULES
from gumstream.chainfile import parse_chain
from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Alert
from gumstream.local.devices import DEMO_CHAIN
from gumstream.metrology.chain import Chain
from gumstream.metrology.simulation import Scenario, Simulator, ramp, step
from gumstream.metrology.simulation.scenario import Course
from gumstream.wire.frame import Frame

EXAMPLES = Path(__file__).parents[1] / "examples"
SEEDS = 10
ONSET = 10.0
"""Seconds of steady signal before a change."""
WHITE = """
samples = { rate = 48000, unit = "V" }
stage = [{ name = "front end", errors = [{ name = "noise", kind = "random", std = 1e-3 }] }]
algorithm = { type = "dwt", wavelet = "db4", levels = 3, window = 64 }
"""
DC = 'signal = { kind = "dc", level = 1 }'
SINE = 'signal = { kind = "sine", tones = [{ frequency = 997, amplitude = 1 }] }'


def chains() -> dict[str, Chain]:
    names = ("rig-sine", "rig-triangle", "stm32-rig", "simulated")
    texts = {name: (EXAMPLES / f"{name}.toml").read_text() for name in names}
    texts |= {"demo": DEMO_CHAIN.read_text(), "white-dc": WHITE + DC, "white-sine": WHITE + SINE}
    return {name: parse_chain(text, name) for name, text in texts.items()}


def frames(chain: Chain, scenario: Scenario, seconds: float, seed: int) -> Iterator[Frame]:
    simulator, length = Simulator(chain, scenario, seed=seed), round(chain.samples.rate / 2)
    for _ in range(round(2 * seconds)):
        run = simulator.take(length)
        yield Frame(1, run.index, run.samples, temperature=run.reading)


def alerts(chain: Chain, scenario: Scenario, seconds: float, seed: int) -> Iterator[Alert]:
    engine = DeviceEngine(chain)
    for frame in frames(chain, scenario, seconds, seed):
        yield from (result for result in engine.push(frame, 0.0) if isinstance(result, Alert))


def delay(chain: Chain, change: Callable[[float], Course], seed: int) -> float:
    """From the onset to the end of the window that fires. A wrong or early alert is a miss."""
    onset = ONSET + np.random.default_rng(seed).random()  # at any phase of the fits
    first = next(alerts(chain, Scenario(noise=change(onset)), onset + 60, seed), None)
    if first is None or first.rule != "noise_drift":
        return np.inf
    seconds = first.time + chain.algorithm.window / chain.samples.rate - onset
    return seconds if seconds > 0 else np.inf


def cost(chain: Chain) -> tuple[float, float]:
    """Seconds of CPU for a window with the default rules, and with none."""
    bare = parse_chain(f"{chain.text}\n[alerts]\noff = {list(ENGINE_RULES)}")
    sent, best = list(frames(chain, Scenario(), 10, 0)), [np.inf, np.inf]
    for _ in range(7):
        for n, each in enumerate((chain, bare)):
            engine, began = DeviceEngine(each), time.process_time()
            for frame in sent:
                engine.push(frame, 0.0)
            best[n] = min(best[n], (time.process_time() - began) / engine.counts.windows)
    return best[0], best[1]


def main() -> None:
    steady = float(sys.argv[1]) if sys.argv[1:] else 3600.0
    known, missed = chains(), []
    print(f"{'':13} false alerts   1.5-fold step, s   creep of 1 %/s, %   ({SEEDS} seeds)")
    print(f"{'chain':13} {f'in {steady:g} s':>12}   median   worst     median    worst")
    for name in known if sys.argv[2:] == ["all"] else sys.argv[2:] or ["rig-sine"]:
        chain = known[name]
        false = [a for a in alerts(chain, Scenario(), steady, 0) if a.state == "firing"]
        steps = [delay(chain, lambda at: step(1, 1.5, at), seed) for seed in range(1, SEEDS + 1)]
        creeps = [
            delay(chain, lambda at: ramp(1, 2, at, at + 100), seed) for seed in range(1, SEEDS + 1)
        ]
        print(
            f"{name:13} {len(false):12}   {np.median(steps):6.2f}  {max(steps):6.2f}   "
            f"  {np.median(creeps):6.1f}   {max(creeps):6.1f}",
            flush=True,
        )
        if false or max(steps) > 1 or max(creeps) > 30:
            missed.append(name)
    ruled, bare = cost(known["rig-sine"])
    print(f"rig-sine: {1e6 * ruled:.1f} µs a window, and {1e6 * bare:.1f} µs with every rule off")
    if missed:
        sys.exit(f"a target was missed on {', '.join(missed)}")


if __name__ == "__main__":
    main()
