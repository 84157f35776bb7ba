"""Explanation, evidence, replay and what-if, as operations."""
