"""How a line is cut into cells, and which mark is the decimal one."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

from gumstream.errors import RecordingError
from gumstream.recordings.options import FileOptions
from gumstream.recordings.text import cells
from gumstream.recordings.text.cells import MISSING, MOMENT, NUMBER, WORD

SPACES, NONE = " ", "\n"
"""Two separators: any run of white space, and none at all."""

_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES, "none": NONE, "comma": ",", "semicolon": ";"}
_COMMENT = re.compile(r"""\s*"?(#+|//+|%+|!|\*+(?=\s)|;+|'(?![-+.0-9]|[^']{0,80}'[,;\t]))\s*""")
_REMARK = re.compile(r"(?<=[0-9])\s+(#|//)\s.*")
_TOKEN = re.compile(r'"([^"]*)"|(\S+(?: [AP]M\b)?)')
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+(,[0-9]+)?([eE][+-]?[0-9]+)?( ?[^\W\d]+)?")
_THOUSANDS = re.compile(r"[+-]?[0-9]{1,3}(,[0-9]{3})*\.[0-9]+|[+-]?[0-9]{1,3}(\.[0-9]{3})*,[0-9]+")
_SAMPLED = 120


def split(line: str, separator: str) -> list[str]:
    if "#" in line or "//" in line:
        line = _REMARK.sub("", line)
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _TOKEN.findall(line)]
    if separator == NONE:
        return [line.strip().strip('"').strip()]
    parts = line.split(separator)
    if '"' in line:
        try:
            parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    if "'" in line:
        parts = [re.sub(r"^\s*'([^']*)'\s*$", r"\1", part) for part in parts]
    return [part.strip() for part in parts]


def uncomment(line: str, separator: str) -> str | None:
    """What follows a comment mark, or None if the line has none."""
    match = _COMMENT.match(line)
    if not match or match[1][0] == separator:
        return None
    first, *rest = split(line, separator) or [""]
    worded = separator == SPACES and WORD in map(cells.kind, rest)
    if cells.is_missing(first) and first != "#" and not worded:
        return None
    if line[match.end() :].lstrip('"')[:1] == separator:  # "#" heads a column of row numbers
        return None
    return line[: match.start(1)] + line[match.end() :]


def find_separator(lines: Sequence[str], options: FileOptions, *, guess: bool = False) -> str:
    """The one under which most of the text is numbers. `guess` settles `1,5` without asking."""
    if options.separator is not None:
        separator = _NAMED.get(options.separator.lower(), options.separator)
        if len(separator) != 1 or separator in '"\r':
            raise RecordingError('--separator takes one character, "tab", "space" or "none"')
        return separator
    body = [line[:2000] for line in lines if re.search("[0-9]", line)]
    body = [line for line in body if uncomment(line, ";") is None][-_SAMPLED:]
    text = "".join(
        body[-max(len(body) // 2, 4) :]
    )  # in a short file, the first half may be settings
    rare = [mark for mark, _ in Counter(re.findall(r"[^\w\s\"',;|.+-]", text)).most_common(3)]
    scores = {
        separator: sum(_score(line, separator) for line in body)
        for separator in ["\t", ";", "|", ",", SPACES, *rare]
        if separator in text
    }
    alone = sum(_score(line, NONE) for line in body if not re.search("[0-9] +[0-9]", line))
    best = max([alone, *scores.values()])
    for separator in "\t;|":
        if scores.get(separator, 0) > 0.85 * best:
            return separator
    if "," in scores and _decimal_commas(lines, body, options, guess):
        return NONE
    if scores.get(",", 0) > 0 and scores[","] >= max(scores.values()):
        return ","
    if not scores or alone >= max(scores.values()):
        return NONE
    return max(scores, key=lambda separator: scores[separator])


def _score(line: str, separator: str) -> int:
    kinds = [(cell, cells.kind(cell)) for cell in split(line, separator)]
    if separator == NONE and kinds[0][1] == MOMENT:
        return 0
    return sum(len(cell) for cell, kind in kinds if kind in (NUMBER, MOMENT, MISSING))


def _decimal_commas(
    lines: Sequence[str], body: Sequence[str], options: FileOptions, guess: bool
) -> bool:
    """Whether lines such as `1,5` are one number each, and not two."""
    rows = [line.strip() for line in body if re.match(r"\s*[+-]?[0-9]", line)]
    paired = [row for row in rows if "," in row]
    if not paired:
        return False
    if len(paired) < len(rows) - 1 and all(_THOUSANDS.fullmatch(row) for row in rows):
        return True
    if sum(bool(_DECIMAL_COMMA.fullmatch(row)) for row in rows) < 0.95 * len(rows):
        return False
    if options.decimal:
        return options.decimal == ","
    if any(re.match(r"-0,|[^,]*,(0[0-9]|[0-9]+[eE])", row) for row in paired):
        return True
    start = next(n for n, line in enumerate(lines) if re.match(r"\s*[+-]?[0-9]", line))
    above = next((line for line in reversed(lines[:start]) if line.strip()), "")
    heading = split(above, ",")
    if len(heading) == 2 and all(heading):
        return False
    leads = [int(match[0]) for row in paired if (match := re.match("[+-]?[0-9]{1,18}", row))]
    steps = Counter(later - earlier for earlier, later in pairwise(leads))
    if len(leads) > 3 and any(step > 0 and n > 0.8 * len(leads) - 1 for step, n in steps.items()):
        return False  # the first column counts
    named = len(heading) == 1 and cells.kind(heading[0]) == WORD
    if not any(leads) or len(paired) < len(rows) - 1 or (named and uncomment(above, ",") is None):
        return True
    if guess:
        return False
    raise RecordingError(
        f'"{paired[0]}" may be one number with a decimal comma, or two columns; give --decimal , '
        "or --separator ,"
    )


def sure_mark(column: Iterable[str]) -> str | None:
    """The decimal mark that most of those cells need which can be read in only one way."""
    votes: Counter[str] = Counter()
    for cell in column:
        if ("." in cell or "," in cell) and (number := cells.written(cell)):
            marks = number.marks()
            if len(marks) == 1:
                votes[marks] += 1
            elif number.ambiguous() and re.search("[0-9][eE]", cell):
                votes[number.digits[-4]] += 1
    return votes.most_common(1)[0][0] if votes else None


def decimal_mark(column: Sequence[str], separator: str, elsewhere: str | None) -> str | None:
    """A column's decimal mark, given that of the others. None while it has shown no sign of one."""
    if mark := sure_mark(column):
        return mark
    numbers = [number for cell in column if (number := cells.written(cell))]
    doubtful = [number for number in numbers if number.ambiguous()]
    if not doubtful:
        return None
    used = doubtful[0].digits[-4]
    # Beside 999, 1,000 is a thousand; a column of decimals has no such whole numbers.
    hundreds = any(re.fullmatch("[0-9]{3}", number.digits) for number in numbers)
    usual = used == "." or separator == ";"
    if used == elsewhere or (elsewhere is None and usual and not hundreds):
        return used
    if used == "," and elsewhere == "." and (hundreds or separator == ","):
        return "."
    raise RecordingError(
        f'in "{doubtful[0].digits}", "{used}" may mark the decimals or the thousands; give '
        "--decimal , or --decimal ."
    )
