"""TOML laid out as a person would write a chain file: inline tables, a row to a line, comments."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

_WIDTH = 100


@dataclass(frozen=True)
class Remarked:
    """A value, with a comment for the lines above it."""

    remark: str
    value: Any


def document(entries: Mapping[str, Any], heading: list[str]) -> str:
    """Tables and lists of tables at the top become sections, and all below them is inline."""
    lines = [line for paragraph in heading for line in _comment(paragraph)]
    sections = {key: entry for key, entry in entries.items() if _is_section(entry)}
    lines += _pairs({key: entry for key, entry in entries.items() if key not in sections})
    for key, entry in sections.items():
        many = isinstance(entry, list)
        for table in entry if many else [entry]:
            lines += ["", *_remark(table), f"[[{_key(key)}]]" if many else f"[{_key(key)}]"]
            lines += _pairs(_bare(table))
    return "\n".join(lines) + "\n"


def rounded(number: float, digits: int = 3) -> float:
    return float(f"{number:.{digits}g}")


def _is_section(entry: Any) -> bool:
    if isinstance(entry, list):
        return bool(entry) and all(isinstance(_bare(item), dict) for item in entry)
    return isinstance(_bare(entry), dict)


def _pairs(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, entry in table.items():
        yield from _remark(entry)
        value, name = _bare(entry), prefix + _key(key)
        if isinstance(value, dict) and not _fits(value):
            yield from _pairs(value, f"{name}.")
        else:
            yield f"{name} = {_value(value, '')}"


def _value(value: Any, indent: str) -> str:
    if _fits(value) or not isinstance(value, list | dict):
        return _inline(value)
    if isinstance(value, dict):  # TOML lets an inline table break only inside its arrays
        return "{ " + ", ".join(f"{_key(k)} = {_value(v, indent)}" for k, v in value.items()) + " }"
    inner = indent + "  "
    if not any(isinstance(_bare(item), list | dict) for item in value):
        return _inline(value)
    lines = [
        line
        for item in value
        for line in (*_remark(item, inner), f"{inner}{_value(_bare(item), inner)},")
    ]
    return "\n".join(["[", *lines, f"{indent}]"])


def _fits(value: Any) -> bool:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
    return not any(isinstance(item, Remarked) for item in items) and len(_inline(value)) < 76


def _inline(value: Any) -> str:
    match value := _bare(value):
        case dict():
            return "{ " + ", ".join(f"{_key(k)} = {_inline(v)}" for k, v in value.items()) + " }"
        case list():
            return "[" + ", ".join(map(_inline, value)) + "]"
        case bool() | str():
            return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
        case float() if value.is_integer() and abs(value) < 1e9:
            return str(int(value))
        case float() if abs(value) < 1e-3:
            mantissa, _, exponent = f"{value:.14e}".partition("e")
            return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"
        case _:
            return str(value)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)


def _bare(entry: Any) -> Any:
    return entry.value if isinstance(entry, Remarked) else entry


def _remark(entry: Any, indent: str = "") -> list[str]:
    return _comment(entry.remark, indent) if isinstance(entry, Remarked) else []


def _comment(text: str, indent: str = "") -> list[str]:
    printable = "".join(character if character.isprintable() else " " for character in text)
    start = f"{indent}# "
    lines = textwrap.wrap(
        printable, _WIDTH, initial_indent=start, subsequent_indent=start, break_on_hyphens=False
    )
    return lines or ["#"]
