"""gumstream's device library for MicroPython: ADC codes in, frames out.

`chain` is always the module that `gumstream device-config` writes.
"""

from .budget import bias, expanded
from .device import Device
from .sampler import Sampler
from .transform import Transform

__all__ = ["Device", "Sampler", "Transform", "bias", "expanded"]
