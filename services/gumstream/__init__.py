"""A live monitor of measurement uncertainty."""
