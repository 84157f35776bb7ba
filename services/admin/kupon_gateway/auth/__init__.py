"""Users, credentials, logins and rate limits."""
