"""Where the site is kept, and how an update replaces it whole."""
