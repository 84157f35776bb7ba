"""Notices, and the deadlines for them."""
