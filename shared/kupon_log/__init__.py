"""The log on Redis streams, and the one runtime that all services use."""
