"""A seeded simulator of a careless administrator, on the real cores and operations, in memory.

PYTHONPATH=tests python -m support.careless 0 5000     plays these seeds, and lists those that fail
PYTHONPATH=tests python -m support.careless 17         tells one history, step by step
"""
