"""Live mode: the clock, the feed and the upkeep of the log."""
