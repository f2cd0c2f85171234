"""Lines as a program prints them to a terminal, turned into rows of cells.

`12:00:01.250 -> 512,21.5` has a terminal's stamp in front, `u=0.51 T=21.5` names its cells,
and `[512, 21.5]` is wrapped.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from gumstream.recordings.options import FileOptions
from gumstream.recordings.text import cells, dialect, moments

_STAMPED = re.compile(r"\s*(?:\[([^\]]{5,40})\]|(\S{5,30}(?: \S{5,20})?) ->) ?(.*)")
_LEADING = re.compile(r"\s*(\S{5,30}(?: [0-9]\S{4,20})?)[,;]?\s+(.*)")
_NAME = r'(?<![\w.])"?([^\W\d]\w{0,30}(?: ?[(\[][^()\[\]]{1,12}[)\]]| [0-9]{1,3})?)"? *[:=] *'
_WRAPPED = re.compile(r'\[([^\[\]]*)\],?|\((.*)\),?|<([^<>]*)>|"([^"]*)"')
_BETWEEN = ' \t,;|{}">'
_SAMPLED = 120
_LONGEST = 2000


@dataclass(frozen=True)
class Printout:
    separator: str
    stamped: bool
    names: tuple[str, ...] = ()
    wrapped: bool = False

    @property
    def heading(self) -> str:
        return self.separator.join(["time stamp"] * self.stamped + list(self.names))

    def rewrite(self, line: str) -> str:
        """A line that does not fit stays as it is, to be told of as text."""
        if self.wrapped:
            return _unwrapped(line)
        stamp, rest = _unstamped(line, bool(self.names)) if self.stamped else ("", line)
        if self.names:
            named = _named(rest)
            if not named or not named.keys() <= set(self.names):
                return line
            rest = self.separator.join(named.get(name, "") for name in self.names)
        elif not stamp:
            return line
        elif cells.NUMBER not in map(cells.kind, dialect.split(rest, self.separator)):
            stamp = ""  # a greeting, or the names
        return stamp + self.separator + rest if self.stamped else rest


def find_printout(lines: Sequence[str], options: FileOptions) -> Printout | None:
    body = [line for line in lines if re.search("[0-9]", line)]
    last = body[-_SAMPLED:]
    if len(last) < 3 or options.separator:
        return None
    parts = [_unstamped(line, True) for line in last]
    if sum(bool(_named(rest)) for _, rest in parts) > 0.9 * len(last):
        counts = Counter(name for line in body for name in _named(_unstamped(line, True)[1]))
        names = tuple(name for name, count in counts.items() if count > 1)
        stamped = sum(bool(stamp) for stamp, _ in parts) > len(last) / 2
        return Printout("\t", stamped, names) if names else None
    inner = [bare for line in last if (bare := _unwrapped(line)) != line]
    if len(inner) > 0.9 * len(last) and cells.kind(inner[-1]) == cells.WORD:
        return Printout(dialect.find_separator(inner, options), False, wrapped=True)
    rests = [rest for stamp, rest in (_unstamped(line, False) for line in last) if stamp]
    if len(rests) <= 0.9 * len(last):
        return None
    separator = dialect.find_separator(rests, options)
    if separator == dialect.SPACES:
        return None  # the stamp is a cell already
    return Printout("\t" if separator == dialect.NONE else separator, True)


def _unwrapped(line: str) -> str:
    match = _WRAPPED.fullmatch(line.strip())
    return match[match.lastindex or 0] if match else line


def _unstamped(line: str, bare: bool) -> tuple[str, str]:
    """With `bare`, a stamp needs no brackets or arrow."""
    for pattern in (_STAMPED, _LEADING)[: 1 + bare]:
        if (match := pattern.fullmatch(line)) is not None:
            *stamps, rest = match.groups()
            if moments.looks_like(stamp := "".join(filter(None, stamps)).rstrip(",;")):
                return stamp, rest
    return "", line


def _named(line: str) -> dict[str, str]:
    """Empty unless the whole line is names, each with its value."""
    if len(line) > _LONGEST:
        return {}
    lead, *parts = re.split(_NAME, line)
    named = {
        name: value.strip(_BETWEEN) for name, value in zip(parts[::2], parts[1::2], strict=True)
    }
    fits = not lead.strip(_BETWEEN) and 2 * len(named) == len(parts)
    numeric = any(cells.kind(value) == cells.NUMBER for value in named.values())
    return named if fits and numeric and not any("\t" in v for v in named.values()) else {}
