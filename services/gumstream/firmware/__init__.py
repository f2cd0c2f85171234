"""What a device is built from: a chain as a C header or a MicroPython module."""
