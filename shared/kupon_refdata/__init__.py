"""Reference data in memory. Each service builds a copy from the log."""
