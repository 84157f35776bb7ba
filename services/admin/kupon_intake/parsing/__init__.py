"""Parses the text of one cell: codes, keywords, numbers and dates."""
