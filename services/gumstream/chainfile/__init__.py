"""Reads chain files."""

import codecs
import hashlib
import json
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path

from gumstream.alerts.settings import read_settings
from gumstream.arrays import Floats
from gumstream.chainfile.sections import read_samples, read_signal, read_span, read_temperature
from gumstream.chainfile.stages import read_correlations, read_stages
from gumstream.errors import ChainError
from gumstream.metrology.algorithms import build_algorithm
from gumstream.metrology.chain import Chain
from gumstream.metrology.combining import METHODS
from gumstream.metrology.table import Table

FORMAT = 1
LARGEST_FILE = 4 << 20
LARGEST_ATTACHMENT = 256 << 20
_SECTIONS = ("samples", "signal", "temperature", "stage", "correlation", "algorithm", "tracking")


def load_chain(path: str | os.PathLike[str]) -> Chain:
    """Read a chain file. The files that it names are looked for beside it.

    Raises `ChainError`, which names the file, the key and the cause.
    """
    file = Path(path)
    text = _decode(_read(file, LARGEST_FILE), str(file))
    return _parse(text, str(file), lambda name: _read(file.parent / name, LARGEST_ATTACHMENT))


def parse_chain(
    text: str, name: str = "chain", attachments: Mapping[str, bytes] | None = None
) -> Chain:
    """Rebuild a chain from its `text` and `attachments`. It opens no file."""

    def attached(file: str) -> bytes:
        if not attachments or file not in attachments:
            raise ChainError(f"{file} did not come with the chain")
        return attachments[file]

    return _parse(text, name, attached)


def _parse(text: str, place: str, fetch: Callable[[str], bytes]) -> Chain:
    try:
        entries = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ChainError(f"{place}: not valid TOML: {error}") from None
    attachments: dict[str, bytes] = {}

    def read_numbers(file: str) -> Floats:
        from gumstream.recordings import parse_numbers

        attachments[file] = fetch(file)
        return parse_numbers(attachments[file], file)

    top = Table(entries, place, read_numbers)
    if (written := top.integer("format", 1, least=1, most=10**6)) > FORMAT:
        top.fail(f"format {written} is newer than this gumstream reads ({FORMAT}); upgrade it")
    top.expect("name", "confidence", "method", *_SECTIONS, "alerts")
    confidence = top.number("confidence", 0.95, least=0.5, most=0.9999)
    samples = read_samples(top.table("samples", required=True))
    stages = read_stages(top, samples, confidence)
    algorithm_table = top.table("algorithm", required=True)
    algorithm = build_algorithm(algorithm_table)
    agreed = [samples.rate, samples.offset, samples.scale, algorithm_table.chosen]
    chain = Chain(
        name=top.text("name", Path(place).stem),
        confidence=confidence,
        method=top.text("method", "coherence", METHODS),
        samples=samples,
        signal=read_signal(top.table("signal")),
        temperature=read_temperature(top, stages, samples, confidence),
        stages=stages,
        correlations=read_correlations(top, stages),
        algorithm=algorithm,
        span=read_span(top.table("tracking"), algorithm.window),
        alerts=top.table("alerts").entries,
        version=_digest([entries, {k: _digest(v.hex()) for k, v in attachments.items()}])[:12],
        fingerprint=int(_digest(agreed)[:8], 16) or 1,
        text=text,
        attachments=attachments,
    )
    read_settings(top.table("alerts"), chain)
    return chain


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()


def _read(file: Path, largest: int) -> bytes:
    try:
        with file.open("rb") as stream:
            data = stream.read(largest + 1)
    except (OSError, ValueError) as error:
        raise ChainError(f"{file}: {getattr(error, 'strerror', error)}") from None
    if len(data) > largest:
        raise ChainError(f"{file}: larger than the limit of {largest >> 20} MiB")
    return data


def _decode(data: bytes, place: str) -> str:
    """TOML is UTF-8, but Windows editors add a mark to it, or write UTF-16."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ChainError(f"{place}: line {line} is not UTF-8; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
