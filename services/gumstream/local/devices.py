"""The demo's three simulated devices, and their publishing in real time."""

import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from paho.mqtt.client import Client

from gumstream.arrays import Floats
from gumstream.connections.mqtt import open_mqtt
from gumstream.metrology.chain import Chain
from gumstream.metrology.simulation import Scenario, Simulator
from gumstream.wire.codec import encode_frame
from gumstream.wire.frame import Frame
from gumstream.wire.topics import OFFLINE, ONLINE, frames_topic, status_topic

DEMO_CHAIN = Path(__file__).with_name("demo.toml")
_FRAME_SECONDS, _LONGEST_FRAME = 0.1, 8192
_MOST_COEFFICIENTS = 65_536
"""In one frame. Windows that overlap much could otherwise fill it beyond its limit."""
_LONGEST_PAUSE = 10.0
"""After a longer one, as when a laptop sleeps, the devices restart rather than catch up."""


def scenarios(chain: Chain) -> dict[str, Scenario]:
    """Each is bounded and repeats, so that the demo can run for days."""
    room = chain.temperature.reference if chain.temperature else 20.0

    def warmth(seconds: Floats) -> Floats:
        within = seconds % 600
        warmed = 1 - np.exp(-np.minimum(within, 300) / 45)
        return np.asarray(room + 10 * warmed * np.exp(-np.maximum(within - 300, 0) / 45))

    def loudness(seconds: Floats) -> Floats:
        return np.interp(seconds % 240, [8, 25, 120, 150], [1, 3.5, 3.5, 1])

    return {
        "steady": Scenario(temperature=room),
        "warming": Scenario(temperature=warmth),
        "noisy": Scenario(temperature=room, noise=loudness),
    }


class SimulatedDevice:
    """One boot of a device that started at the Unix time `start`."""

    def __init__(
        self, chain: Chain, scenario: Scenario, start: float, seed: int, *, computes: bool
    ) -> None:
        self._chain, self._start = chain, start
        self._simulator = Simulator(chain, scenario, seed=seed)
        self._length = min(max(round(_FRAME_SECONDS * chain.samples.rate), 1), _LONGEST_FRAME)
        most = (self._length // chain.algorithm.hop + 1) * len(chain.algorithm.outputs)
        self._computes = computes and most <= _MOST_COEFFICIENTS
        self._unwindowed: Floats = np.zeros(0)
        self._sent = 0

    @property
    def due(self) -> float:
        """When the next frame's last sample will have been taken."""
        return self._start + (self._sent + self._length) / self._chain.samples.rate

    def frame(self) -> Frame:
        run = self._simulator.take(self._length)
        self._sent += self._length
        return Frame(
            boot=int(1000 * self._start),
            index=run.index,
            samples=run.samples,
            coefficients=self._coefficients(run.values) if self._computes else None,
            time=self._start + run.index / self._chain.samples.rate,
            temperature=run.reading,
        )

    def _coefficients(self, values: Floats) -> Floats | None:
        algorithm = self._chain.algorithm
        self._unwindowed = np.concatenate([self._unwindowed, values])
        if len(self._unwindowed) < algorithm.window:
            return None
        windows = sliding_window_view(self._unwindowed, algorithm.window)[:: algorithm.hop]
        self._unwindowed = self._unwindowed[len(windows) * algorithm.hop :]
        outputs = algorithm.apply_rounded(windows.copy()).ravel()
        return outputs if np.isfinite(outputs).all() else None


@dataclass
class _Publisher:
    client: Client
    site: str
    name: str
    online: bool = False

    def send(self, frame: Frame) -> None:
        # A lost connection has published the will, so each new one must say so again.
        if (connected := self.client.is_connected()) and not self.online:
            self.client.publish(status_topic(self.site, self.name), ONLINE, qos=1, retain=True)
        self.online = connected
        if connected:  # or else the client would queue frames without bound
            self.client.publish(frames_topic(self.site, self.name), encode_frame(frame), qos=1)

    def leave(self) -> None:
        sent = self.client.publish(status_topic(self.site, self.name), OFFLINE, qos=1, retain=True)
        if not sent.rc:
            sent.wait_for_publish(1)


def publish(chain: Chain, url: str, site: str, stop: threading.Event) -> None:
    """Until `stop` is set. `steady` also sends the outputs that it has computed itself."""
    with ExitStack() as stack:
        publishers = []
        for name in scenarios(chain):
            will = status_topic(site, name), OFFLINE
            client = stack.enter_context(open_mqtt(url, will=will, stop=stop))
            publishers.append(_Publisher(client, site, name))
            stack.callback(publishers[-1].leave)
        while not stop.is_set():
            _run_one_boot(chain, publishers, stop)


def _run_one_boot(chain: Chain, publishers: list[_Publisher], stop: threading.Event) -> None:
    start = time.time()
    devices = [
        SimulatedDevice(chain, scenario, start, seed, computes=name == "steady")
        for seed, (name, scenario) in enumerate(scenarios(chain).items())
    ]
    while not stop.wait(max(devices[0].due - time.time(), 0)):
        if abs(time.time() - devices[0].due) > _LONGEST_PAUSE:
            return
        for publisher, device in zip(publishers, devices, strict=True):
            publisher.send(device.frame())
