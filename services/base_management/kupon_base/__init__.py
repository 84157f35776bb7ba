"""Base management: reviews, caps, redistribution and decisions."""
