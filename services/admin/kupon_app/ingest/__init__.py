"""Putting data in: runs, loads, closes and trial readings."""
