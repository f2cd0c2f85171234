"""What a user may have to say about a file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from gumstream.errors import RecordingError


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

    def check_for_traffic(self, path: Path) -> None:
        """Recorded frames are what they are: only `channel`, which names a device, applies."""
        for name, default in vars(FileOptions()).items():
            if name != "channel" and getattr(self, name) != default:
                option = "--" + name.replace("_", "-")
                raise RecordingError(f"{path} is recorded traffic, so leave out {option}")
