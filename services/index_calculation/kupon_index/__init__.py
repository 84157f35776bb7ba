"""Index calculation: closes, indicators, intraday values and their revisions."""
