"""Market data: deals and quotes in, sessions and prices out."""
