"""Speed, memory and accuracy figures. `python -m benchmarks` runs them all."""

import os

# Every figure is for one thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
