"""Errors, types, threads, ranges and atomic writes."""
