"""Delimited text, read by its structure and not by its maker.

The first lines settle the dialect, where the samples lie, their names, units and clocks. The
whole file is then read in blocks by that layout.
"""
