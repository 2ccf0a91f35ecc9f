"""Axes, pixels, crops and references."""
