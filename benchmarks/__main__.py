"""Run the benchmarks that are named, or all of them, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

files = sorted(Path(__file__).parent.glob("[a-z]*.py"))
names = sys.argv[1:] or [file.stem for file in files if "\ndef main(" in file.read_text()]
failed = []
for name in names:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
        failed.append(name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
