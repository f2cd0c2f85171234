"""Turns frames into results, for the live service, `analyze` and the Python API alike."""
