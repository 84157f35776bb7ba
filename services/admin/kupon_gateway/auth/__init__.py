"""Who may do what: users, credentials, and the checks before every route."""
