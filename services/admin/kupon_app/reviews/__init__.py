"""Reviews and definitions: reading them, and deciding."""
