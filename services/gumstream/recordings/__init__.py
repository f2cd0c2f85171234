"""Files of samples, as instruments write them, and recordings of MQTT traffic.

A format's library is imported only when a file needs it: chain files read their numbers here.
"""

from gumstream.recordings.formats import open_recording
from gumstream.recordings.numbers import parse_numbers, read_numbers
from gumstream.recordings.options import FileOptions
from gumstream.recordings.recording import Channel, Recording, Run

__all__ = [
    "Channel",
    "FileOptions",
    "Recording",
    "Run",
    "open_recording",
    "parse_numbers",
    "read_numbers",
]
