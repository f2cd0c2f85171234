"""Samples and readings in; current noise, tones and temperature out. No I/O and no clock."""
