"""The engine beside its peers, on the rig's chain: CPU time a window of 128 samples."""

import json
import subprocess
import sys
import warnings
from typing import Any

import numpy as np
import pywt

from benchmarks.rig import RATE, ROOT, cpu_seconds, engine_seconds, rig_chain, rig_frames
from gumstream.engine.device import DeviceEngine
from gumstream.engine.results import Block
from gumstream.metrology.model import ErrorModel

WINDOWS = 4000
TRIALS = 100_000


def pydynamic_seconds(wavelet: Any) -> float:
    """PyDynamic needs an older NumPy than the project's."""
    folder = ROOT / ".venv-pydynamic"
    python = folder / "bin" / "python"
    if not (folder / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        install = [python, "-m", "pip", "install", "--quiet", "PyDynamic==2.5.1", "numpy<2.4"]
        subprocess.run(install, check=True)
        (folder / "installed").touch()
    script, taps = ROOT / "benchmarks" / "pydynamic_window.py", [wavelet.dec_lo, wavelet.dec_hi]
    return float(subprocess.check_output([python, "-P", "-W", "ignore", script, json.dumps(taps)]))


def monte_carlo(matrix: np.ndarray) -> np.ndarray:
    """Noise and one tone's dynamic error through the matrix, vectorised, in float32."""
    generator = np.random.default_rng(0)
    errors = generator.standard_normal((TRIALS, 128), np.float32) * np.float32(2.6e-4)
    angle = 2 * np.pi * 5000 / RATE * np.arange(128)
    phase = generator.uniform(0, 2 * np.pi, TRIALS)
    turned = np.stack([np.cos(phase), np.sin(phase)], axis=1).astype(np.float32)
    errors += turned @ (8.8e-3 * np.stack([np.sin(angle), np.cos(angle)])).astype(np.float32)
    outputs = abs(matrix @ errors.T)
    outputs.partition(int(0.95 * TRIALS), axis=1)
    return outputs[:, int(0.95 * TRIALS)]


def main() -> None:
    chain = rig_chain()
    wavelet, window = chain.algorithm.wavelet, np.random.default_rng(0).normal(size=128)
    matrix = chain.algorithm.rows(np.arange(128)).astype(np.float32)
    warnings.filterwarnings("ignore", "Level value")
    bare = cpu_seconds(
        lambda: [pywt.wavedec(window, wavelet, "periodization", 5) for _ in range(2000)]
    )
    peers = {
        "coherence": pydynamic_seconds(wavelet),
        "exact": cpu_seconds(lambda: monte_carlo(matrix)),
    }
    print(f"bare pywt.wavedec, values only   {bare / 2000 * 1e6:9.1f} µs")
    print(f"PyDynamic wave_dec_realtime      {peers['coherence'] * 1e6:9.0f} µs")
    print(f"Monte Carlo, {TRIALS} trials       {peers['exact'] * 1e6:9.0f} µs")
    results = DeviceEngine(chain).push(rig_frames(8192, 8192)[0], 0.0)
    conditions = [result for result in results if isinstance(result, Block)][-1].conditions
    for method, peer in (("coherence", "PyDynamic"), ("exact", "Monte Carlo")):
        for length in (1024, 128):
            seconds = engine_seconds(chain, rig_frames(128 * WINDOWS, length), method) / WINDOWS
            print(
                f"{method:9} in frames of {length:4}      {seconds * 1e6:9.1f} µs"
                f"  {peers[method] / seconds:5.0f} times faster than {peer}"
                f", {100 * seconds * RATE / 128:.1f} % of a core"
            )
        model = ErrorModel(chain, method)
        once = cpu_seconds(lambda model=model: [model.budget(conditions) for _ in range(200)]) / 200
        print(f"{method:9} one whole budget       {once * 1e6:9.1f} µs  (built once in 16 windows)")


if __name__ == "__main__":
    main()
