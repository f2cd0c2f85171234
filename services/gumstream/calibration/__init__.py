"""Chains held against measurements: the files and reports of `identify` and `verify`."""
