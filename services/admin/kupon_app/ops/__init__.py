"""Watching the platform, and looking after its log."""
