"""Finds the matrix of a function or a program, and tests that it has one."""

from gumstream.blackbox.probing import BlackBox, probe_black_box

__all__ = ["BlackBox", "probe_black_box"]
