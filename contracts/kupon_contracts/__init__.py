"""The commands and events of the log: frozen, versioned and checked when made."""
