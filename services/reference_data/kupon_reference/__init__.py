"""Reference data: issuers, bonds, ratings, the calendar and the definitions."""
