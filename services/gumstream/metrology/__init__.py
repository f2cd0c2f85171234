"""Shapes, combining rules, chains, algorithms and budgets. No I/O and no clock."""
