"""Corrections, and the restatements that take them in."""
