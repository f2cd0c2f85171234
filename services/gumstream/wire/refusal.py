"""Why a payload is not a frame."""

from typing import Literal

from gumstream.errors import FrameError

Reason = Literal["malformed", "truncated", "oversized", "non-finite", "version"]


class Refusal(FrameError):
    """The message is for people; `reason` is a stable word to count by."""

    def __init__(self, message: str, reason: Reason = "malformed") -> None:
        super().__init__(message)
        self.reason = reason
