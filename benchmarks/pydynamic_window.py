"""Prints PyDynamic's CPU seconds a window. It runs in an environment of its own."""

import json
import sys
import time

import numpy as np
from PyDynamic.uncertainty.propagate_DWT import wave_dec_realtime

lowpass, highpass = map(np.array, json.loads(sys.argv[1]))
states, times = None, []
for window in np.random.default_rng(0).normal(size=(60, 128)):
    start = time.process_time()
    states = wave_dec_realtime(window, np.full(128, 2.6e-4), lowpass, highpass, 5, states)[3]
    times.append(time.process_time() - start)
print(np.median(times[10:]))
