"""Budgets and sweeps, as documents that a laboratory can file."""
