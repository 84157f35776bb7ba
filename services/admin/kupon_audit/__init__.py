"""Replay, restatement, explanation and evidence, through the services' own cores."""
