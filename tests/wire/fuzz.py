"""Coverage-guided fuzzing of the frame parser. After `pip install atheris`:

python -m tests.wire.fuzz FOLDER -max_total_time=300
"""

import json
import sys
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gumstream"]):
    from tests.wire.frames import STORED, read_or_refused

if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, (payload, fields) in enumerate(STORED):
        (corpus / f"binary-{number}").write_bytes(payload)
        (corpus / f"json-{number}").write_text(json.dumps(fields))
    warnings.simplefilter("error")
    atheris.Setup([*sys.argv, f"-artifact_prefix={corpus}/"], read_or_refused)
    atheris.Fuzz()
