"""Bounds on what has not happened yet."""
