"""What a user may have to say about a file."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """Each field is the command-line option of the same name. None leaves it to the file."""

    channel: str | None = None
    temperature_channel: str | None = None
    rate: float | None = None
    unit: str | None = None
    samples: Literal["raw", "values"] | None = None
    scale: float = 1.0
    time_column: str | None = None
    time_unit: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    data_line: int | None = None
    skip_unreadable: bool = False
