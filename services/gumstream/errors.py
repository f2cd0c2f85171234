"""The errors that bad input raises. Each message names the place, the cause and the mend."""

import difflib
from collections.abc import Iterable


class GumstreamError(ValueError):
    """Input that gumstream cannot use. Commands print it without a traceback."""


class ChainError(GumstreamError):
    """A chain file that is missing or wrong."""


class FrameError(GumstreamError):
    """A frame or a run of samples that was refused whole."""


class RecordingError(GumstreamError):
    """A file of samples that cannot be read, or could be read in two ways."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The mend for a word that is not among the choices."""
    known = list(choices)
    if close := difflib.get_close_matches(word, known, n=1):
        return f'did you mean "{close[0]}"?'
    return "choose from " + ", ".join(known[:16]) + (", ..." if len(known) > 16 else "")
