"""What corrections would change: a fresh run over the data that stands, beside what was published."""
