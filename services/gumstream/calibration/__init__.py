"""Recordings whose input is known: reading them, checking a chain on them, writing one from them."""
