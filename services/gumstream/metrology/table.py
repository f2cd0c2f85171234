"""Checked access to one table of a chain file."""

import difflib
import hashlib
from collections.abc import Callable, Collection, Mapping
from typing import Any, NoReturn

import numpy as np

from gumstream.arrays import Floats
from gumstream.errors import ChainError, GumstreamError, suggestion

LARGEST = 1e30
"""Beyond this, the squares of variances would overflow."""

NumberReader = Callable[[str], Floats]
"""Gives the rows of numbers in a file that the chain names."""


class Table:
    """A key without a default is required. `close` refuses the keys that nobody asked for."""

    def __init__(self, entries: Mapping[str, Any], place: str, read_numbers: NumberReader) -> None:
        self.entries = entries
        self.place = place
        self.chosen: dict[str, Any] = {}
        """What was read and is not a default: the same however the file spells it."""
        self._read_numbers = read_numbers
        self._known: dict[str, None] = {}

    def __contains__(self, key: str) -> bool:
        self._known[key] = None
        return key in self.entries

    def fail(self, cause: str) -> NoReturn:
        raise ChainError(f"{self.place}: {cause}")

    def expect(self, *keys: str) -> None:
        """Refuse other keys now, before a misspelt one is reported as a missing one."""
        self._known |= dict.fromkeys(keys)
        self.close()

    def close(self) -> None:
        for key in self.entries:
            if key not in self._known:
                self.fail(f'unknown key "{key}"; {suggestion(key, self._known)}')

    def number(
        self,
        key: str,
        default: float | None = None,
        *,
        above: float | None = None,
        least: float | None = None,
        most: float | None = None,
    ) -> float:
        value = self._get(key, default)
        if not _is_number(value):
            self.fail(f'"{key}" must be a finite number below {LARGEST:g}, not {_shown(value)}')
        if above is not None and value <= above:
            self.fail(f'"{key}" must be above {above:g}, not {value}')
        if least is not None and value < least:
            self.fail(f'"{key}" must be at least {least:g}, not {value}')
        if most is not None and value > most:
            self.fail(f'"{key}" must be at most {most:g}, not {value}')
        self._choose(key, float(value), default)
        return float(value)

    def integer(self, key: str, default: int | None = None, *, least: int, most: int) -> int:
        value = self.number(key, default, least=least, most=most)
        if not value.is_integer():
            self.fail(f'"{key}" must be a whole number, not {value}')
        return int(value)

    def flag(self, key: str, default: bool) -> bool:
        value = self._get(key, default)
        if not isinstance(value, bool):
            self.fail(f'"{key}" must be true or false, not {_shown(value)}')
        self._choose(key, value, default)
        return value

    def text(self, key: str, default: str | None = None, choices: Collection[str] = ()) -> str:
        value = self._get(key, default)
        if not isinstance(value, str):
            self.fail(f'"{key}" must be text in quotes, not {_shown(value)}')
        if choices and value not in choices:
            self.fail(f'unknown {key} "{value}"; {suggestion(value, choices)}')
        self._choose(key, value, default)
        return value

    def texts(self, key: str) -> list[str]:
        value = self._get(key, None)
        if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
            self.fail(f'"{key}" must be a list of text in quotes, not {_shown(value)}')
        self._choose(key, value, None)
        return value

    def numbers(self, key: str) -> Floats:
        """A list of numbers, or the name of a file with one column or row of them."""
        rows = self._rows(key, flat=True)
        if 1 not in rows.shape:
            self.fail(f'"{key}" must be one column of numbers, not {rows.shape[1]}')
        return rows.ravel()

    def rows(self, key: str, *columns: str) -> Floats:
        """A list of equally long lists of numbers, or the name of a file of them."""
        rows = self._rows(key, flat=False)
        if columns and rows.shape[1] != len(columns):
            self.fail(f'each row of "{key}" must be [{", ".join(columns)}]')
        return rows

    def table(self, key: str, *, required: bool = False) -> "Table":
        value = self._get(key, None if required else {})
        if not isinstance(value, dict):
            self.fail(f'"{key}" must be a table, not {_shown(value)}')
        return self._within(value, key, key)

    def tables(self, key: str, noun: str, *, most: int) -> list["Table"]:
        """A list of tables, each of which messages call by `noun` and its name or number."""
        value = self._get(key, [])
        if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
            self.fail(f'"{key}" must be a list of tables: [[{key}]], or [{{...}}, {{...}}]')
        if len(value) > most:
            self.fail(f'"{key}" has {len(value)} entries; the limit is {most}')
        labels = (f'"{item["name"]}"' if "name" in item else n for n, item in enumerate(value, 1))
        return [
            self._within(item, f"{noun} {label}", f"{key}.{number}")
            for number, (item, label) in enumerate(zip(value, labels, strict=True))
        ]

    def _within(self, entries: Mapping[str, Any], label: str, key: str) -> "Table":
        inner = Table(entries, f"{self.place}: {label}", self._read_numbers)
        if entries:
            self.chosen[key] = inner.chosen
        return inner

    def _get(self, key: str, default: Any) -> Any:
        if key in self:
            return self.entries[key]
        if default is None:
            strangers = [other for other in self.entries if other not in self._known]
            for stranger in difflib.get_close_matches(key, strangers, n=1, cutoff=0.75):
                self.fail(f'unknown key "{stranger}"; did you mean "{key}"?')
            self.fail(f'missing key "{key}"')
        return default

    def _choose(self, key: str, value: object, default: object) -> None:
        if value != default:
            self.chosen[key] = value

    def _rows(self, key: str, *, flat: bool) -> Floats:
        value = self._get(key, None)
        if isinstance(value, str):
            try:
                rows = self._read_numbers(value)
            except GumstreamError as error:
                self.fail(f'"{key}": {error}')
        else:
            lists = [value] if flat else value
            wanted = "a list of numbers" if flat else "a list of equally long lists of numbers"
            if not (
                isinstance(lists, list)
                and all(isinstance(row, list) and all(map(_is_number, row)) for row in lists)
                and len({len(row) for row in lists}) == 1
            ):
                self.fail(f'"{key}" must be {wanted} or a file\'s name, not {_shown(value)}')
            rows = np.array(lists, np.float64)
        if not rows.size or not (np.abs(rows) < LARGEST).all():
            self.fail(f'"{key}" must hold numbers, all of them finite and below {LARGEST:g}')
        self.chosen[key] = hashlib.sha256(rows.astype("<f8").tobytes()).hexdigest()
        return rows


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < LARGEST


def _shown(value: object) -> str:
    text = f'"{value}"' if isinstance(value, str) else str(value).lower()
    return text if len(text) <= 60 else text[:57] + "..."
